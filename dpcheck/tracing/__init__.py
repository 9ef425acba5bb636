"""Recording the noise of one call, forcing it on a neighbour, and adding up the loss."""
