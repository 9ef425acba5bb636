"""The exponential mechanism for existence, which is not in the paper.

Z3 has no exponential function, so weights are variables.
"""

from dpproofs.argument import Argument
from dpproofs.lemma import Chapter, slip, variant

LEMMAS = Chapter()


@LEMMAS.lemma(
    "the exponential mechanism costs ε",
    slip("weights exp(-εd)", exponential_scale=lambda epsilon: 1 / epsilon),
    variant("a total weight that does not move", total_moves=False),
)
def exponential_budget(a: Argument, total_moves: bool = True) -> None:
    """By distance-sensitivity, one symbol moves each answer's weight by a factor of at most
    r = exp(1/scale). It then moves the total of any number of weights by at most r, and each
    probability by at most r², which is exp(ε)."""
    epsilon, r, weight, other_weight = a.reals("epsilon r weight other_weight")
    total, other_total, chance, other_chance = a.reals("total other_total chance other_chance")
    a.assume(epsilon > 0, r > 1, weight > 0, other_weight > 0)
    holds = a.induct(
        "the total moves by at most r",
        lambda ours, theirs: theirs <= (r if total_moves else 1) * ours,
        state=(total, other_total),
        start=(0, 0),
        after=(total + weight, other_total + other_weight),
        given=[other_weight <= r * weight],
    )
    shares = [chance * total == weight, other_chance * other_total == other_weight]
    a.show(
        "a probability moves by at most r²",
        chance <= r * r * other_chance,
        given=[holds, *shares, total > 0, other_total > 0, weight <= r * other_weight],
    )
    a.show("ln r² is ε", 2 / a.code.exponential_scale(epsilon) == epsilon)


@LEMMAS.lemma(
    "the exponential mechanism fails with chance ≤ β",
    slip("no room for the far windows", exponential_odds=lambda beta: (beta / (1 - beta),) * 2),
)
def exponential_accuracy(a: Argument) -> None:
    """Let a window at k weigh 1. If "no" and all windows past the allowed distance weigh no more
    than the planner lets them, wrong answers have at most the share β of the total weight, on a
    text with a match and on one without. At the limits, both shares are β."""
    beta, no, far, near = a.reals("beta no far near")
    most_no, most_far = a.code.exponential_odds(beta)
    a.assume(beta > 0, beta < 1)
    a.show("both limits are positive", most_no > 0, most_far > 0)
    a.assume(no > 0, no <= most_no, far.between(0, most_far * no), near >= 0)
    allowed = beta * (near + no + far)
    a.show('with a match, "no" and far windows are rare', no + far <= allowed, given=[near >= 1])
    a.show("without one, far windows are rare", far <= allowed)
    a.show(
        "no smaller β would do",
        no + far == beta * (1 + no + far),
        far == beta * (no + far),
        given=[no == most_no, far == most_far * no],
    )
