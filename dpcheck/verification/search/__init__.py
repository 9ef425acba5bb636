"""Guesses at alignments, loop invariants and rare events.

A mistake here can lose a proof or a conviction, but not make one.
"""
