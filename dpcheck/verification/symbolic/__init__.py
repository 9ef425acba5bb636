"""Terms, the programs made of them, and asking Z3 about both."""
