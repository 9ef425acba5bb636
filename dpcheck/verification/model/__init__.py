"""The meaning of a subset of Python and NumPy: from a function to a `Program`."""
