"""The track record that a site's history would have given."""
