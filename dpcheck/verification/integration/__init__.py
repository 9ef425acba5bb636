"""Convicting on events too rare to sample, by integrating over the real function's paths.

docs/verifying.md gives the argument. Only `search` may be wrong without harm.
"""
