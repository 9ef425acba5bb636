"""Telling ids, clocks and addresses from the parts of an output that a test may read."""
