"""Pure functions on arrays, one an equation."""
