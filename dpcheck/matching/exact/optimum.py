"""The best of all private algorithms on the texts of a packing, by linear programming."""

import itertools
import math
from typing import Any

import numpy as np

from dpcheck.errors import InvalidArgument
from dpcheck.validation import one_of, positive, whole

_MOST_UNKNOWNS = 10_000
# Past this, the chances that matter drown in the solver's tolerance.
_MOST_LOSS = 12


def least_failure(slots: int, *, alpha: int, epsilon: float, query: str = "report") -> float:
    """The least β that an ε-DP algorithm reaches on all texts between the decoys and the matches.

    Each slot has 0 to α + 1 symbols restored. With all it is a match, and with none a decoy.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    slots, gap = whole("slots", slots, most=_MOST_UNKNOWNS), whole("alpha", alpha, least=0) + 1
    reporting = one_of("query", query, ("exists", "report")) == "report"
    if positive("epsilon", epsilon) * gap > _MOST_LOSS:
        raise InvalidArgument(f"the linear programme needs ε·(α + 1) of at most {_MOST_LOSS}")
    if (gap + 1) ** slots * (2**slots if reporting else slots + 1) > _MOST_UNKNOWNS:
        raise InvalidArgument(f"the linear programme is limited to {_MOST_UNKNOWNS:,} unknowns")

    texts = np.array(list(itertools.product(range(gap + 1), repeat=slots)))
    matches, decoys = texts == gap, texts == 0
    if reporting:
        reports = np.array(list(itertools.product((False, True), repeat=slots))).T
        wrong = (matches @ ~reports) | (decoys @ reports)
    else:
        wrong = np.column_stack([decoys, matches.any(axis=1)])

    # The unknowns are each text's chance of each answer, and then β.
    each, answers = sparse.eye(len(texts), format="csr"), wrong.shape[1]
    one, other = np.nonzero(abs(texts[:, None] - texts).sum(axis=2) == 1)
    private = sparse.kron(each[one] - math.exp(epsilon) * each[other], sparse.eye(answers))
    totals, ones = sparse.kron(each, np.ones((1, answers))), np.ones((len(texts), 1))
    failures = totals @ sparse.diags(wrong.ravel().astype(float))
    rows: Any = [[private, None], [failures, -ones], [totals, None]]
    matrix: Any = sparse.bmat(rows, format="csr")
    at_most_zero, one_each = matrix[: -len(texts)], matrix[-len(texts) :]
    solution = linprog(
        [0] * wrong.size + [1],
        A_ub=at_most_zero,
        b_ub=np.zeros(at_most_zero.shape[0]),
        A_eq=one_each,
        b_eq=ones,
    )
    if solution.fun is None or not solution.success:
        raise ArithmeticError(f"the linear programme was not solved: {solution.message}")
    return float(solution.fun)
