"""A bundle for each host of a site."""
