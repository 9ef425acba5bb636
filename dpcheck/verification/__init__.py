"""Proving a mechanism private from its source, and finding a witness where no proof exists."""
