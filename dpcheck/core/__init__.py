"""What every check shares: the problem, the budget, the families of noise, outputs and results."""
