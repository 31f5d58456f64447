"""From a site's files to its clean tables."""
