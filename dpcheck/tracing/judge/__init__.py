"""What decides whether the noise paid for a pair. It never imports the search."""
