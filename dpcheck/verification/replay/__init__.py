"""Replaying a proof on the real function. It can withdraw a proof, and can never make one."""
