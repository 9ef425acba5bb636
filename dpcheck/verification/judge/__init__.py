"""What decides whether an alignment is a proof. It never imports the search."""
