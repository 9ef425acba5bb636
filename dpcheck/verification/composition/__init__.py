"""Proofs from parts: for code that reads its input only through functions proved by themselves."""
