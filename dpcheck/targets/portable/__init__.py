"""What also runs in an environment without dpcheck: the standard library of Python 3.8 only."""
