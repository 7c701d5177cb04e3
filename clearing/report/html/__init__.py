"""A round as one HTML file that needs no network, for those who must approve it."""
