"""What also runs in an environment without dpcheck.

These modules, and those that they import, need only the standard library of Python 3.8.
"""
