"""Statuses, their reasons and the action list."""
