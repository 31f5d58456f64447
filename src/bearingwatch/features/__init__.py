"""Causal, per-turbine values. Nothing here is learned across turbines."""
