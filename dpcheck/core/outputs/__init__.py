"""From outputs of any shape to columns of numbers, and the statistics built on them."""
