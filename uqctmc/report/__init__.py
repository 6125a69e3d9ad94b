"""Results as plots, an HTML page and terminal tables."""
