"""Which pairs and draws to try. A mistake here can miss a leak, but prices nothing."""
