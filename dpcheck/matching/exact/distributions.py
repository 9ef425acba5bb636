"""Output distributions, one output at a time."""

import itertools
import math

import numpy as np

from dpcheck.errors import InvalidArgument
from dpcheck.matching.exact.inputs import checked_query, measured, pattern_length
from dpcheck.matching.exact.laws import Output, law_of, output_of
from dpcheck.matching.exact.noises import Floats
from dpmatch.mechanisms import Existence, Mechanism
from dpmatch.symbols import Symbols

_MOST_LISTED = 2**21


def below_threshold(
    text: Symbols,
    pattern: Symbols,
    threshold: float,
    *,
    epsilon: float,
    noise: str = "geometric",
    log: bool = False,
) -> Floats:
    """The probabilities that `dpmatch.below_threshold` returns 0 to N - 1, and then None.

    With `log=True` they are natural logarithms, which never underflow.
    """
    mechanism = Existence(threshold, epsilon, noise)
    query = checked_query(mechanism, None, pattern_length(pattern))
    (scan,) = law_of(mechanism, query, measured(mechanism, query, text, pattern))
    log_p: Floats = np.minimum(np.roll(scan.log_p[0], -1), 0)
    return log_p if log else np.exp(log_p)


def log_distribution(
    mechanism: Mechanism, text: Symbols, pattern: Symbols, *, query: str | None = None
) -> dict[Output, float]:
    """Each possible output with the natural logarithm of its probability.

    An output is a witness or None ("exists"), a count and its witness ("count"), or a tuple of
    positions ("report", "locate"). By default `query` is the one that releases the most.
    """
    query = checked_query(mechanism, query, pattern_length(pattern))
    law = law_of(mechanism, query, measured(mechanism, query, text, pattern))
    bits = sum(np.log2((blocks.log_p > -np.inf).sum(axis=-1)).sum() for blocks in law)
    if bits > math.log2(_MOST_LISTED):
        raise InvalidArgument(
            f"there are about 2^{bits:.0f} outputs, and at most {_MOST_LISTED:,} can be listed"
        )
    if query != "report":
        possible = np.flatnonzero(law[0].log_p[0] > -np.inf)
        return {
            output_of(query, law, [output]): min(law[0].log_p[0, output].item(), 0.0)
            for output in possible[:, None]
        }
    choices = [
        [(blocks.marks(block, output), p) for output, p in enumerate(log_p) if p > -math.inf]
        for blocks in law
        for block, log_p in enumerate(blocks.log_p.tolist())
    ]
    return {
        tuple(itertools.chain(*(marks for marks, _ in chosen))): min(sum(p for _, p in chosen), 0.0)
        for chosen in itertools.product(*choices)
    }
