"""Guesses at alignments and loop invariants. A mistake here can lose a proof, but not make one."""
