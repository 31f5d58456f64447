"""Kedro wiring: thin nodes, with I/O through the catalog."""
