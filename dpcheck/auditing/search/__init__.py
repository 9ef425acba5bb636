"""Guessing which event tells two inputs apart. Nothing here can convict."""
