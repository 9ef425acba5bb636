"""Naming and calling the code under audit: a function, or a program."""
