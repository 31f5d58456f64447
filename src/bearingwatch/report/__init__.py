"""The result files, and the page that the reliability engineer reads."""
