"""Draft a site file from an operator's exports."""
