"""Checks on the data, and the record of what they found."""
