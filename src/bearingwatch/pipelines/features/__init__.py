"""From clean tables to what the models learn from."""
