"""What of an output can be observed: one catalogue, compared strictly or read as columns."""
