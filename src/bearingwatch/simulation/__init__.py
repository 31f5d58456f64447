"""A seeded fleet whose true condition is known."""
