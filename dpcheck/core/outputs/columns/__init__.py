"""From many outputs of any shape to named columns of numbers, which statistics can use."""
