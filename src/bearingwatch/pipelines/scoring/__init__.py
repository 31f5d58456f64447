"""From models to statuses."""
