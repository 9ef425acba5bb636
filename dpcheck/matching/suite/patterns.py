"""Patterns for the suite, made from the lambda genome."""

from dpcheck.data import lambda_genome


def piece(m: int) -> str:
    return lambda_genome()[20_000 : 20_000 + m]


def repeats(period: int, m: int, flaws: int) -> str:
    symbols = list((piece(period) * m)[:m])
    for flaw in range(1, flaws + 1):
        at = flaw * m // (flaws + 1)
        symbols[at] = "C" if symbols[at] == "A" else "A"
    return "".join(symbols)
