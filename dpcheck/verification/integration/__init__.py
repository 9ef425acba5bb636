"""Convicting on events too rare to sample, by integrating over the real function's paths.

All of it is trusted. `search.rare_events` proposes the pair and the event.
"""
