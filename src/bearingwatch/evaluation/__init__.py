"""How models are compared: splits, measures and the gate's rule."""
