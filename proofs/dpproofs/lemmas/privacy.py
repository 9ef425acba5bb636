"""Algorithm 1's privacy, and the budgets of the algorithms that are built from it."""

from dpproofs.argument import Argument
from dpproofs.lemma import Chapter, slip, variant
from dpproofs.lemmas.blocks import periodic_scans
from dpproofs.terms import Quantity, Value

LEMMAS = Chapter()

# The alignment: on the neighbouring text, lower the threshold's noise and the hit's by so much.
_THRESHOLD_SHIFT = 1
_HIT_SHIFT = 2


@LEMMAS.lemma(
    "shifting two noises keeps the output",
    variant("no threshold noise to shift", threshold_shift=0),
    variant("no query noise to shift", hit_shift=0),
    variant("releasing the noisy distance", releases_distance=True),
)
def alignment_output(
    a: Argument,
    threshold_shift: int = _THRESHOLD_SHIFT,
    hit_shift: int = _HIT_SHIFT,
    releases_distance: bool = False,
) -> None:
    """Run Algorithm 1 on a text, then on a neighbour with the threshold's noise lowered by 1 and
    the hit's by 2. After any number of windows both runs have the same output, or both have none.
    The shifts are whole, so this serves geometric noise too. This is about a model of the
    loop; `dpcheck check` also proves the source in dpmatch/reference.py with the verifier."""
    threshold, rho, nu, d, other_d = a.reals("threshold rho nu d other_d")
    window, output, other_output = a.reals("window output other_output")
    stopped, other_stopped = a.booleans("stopped other_stopped")
    hit = stopped.negated() & a.code.is_hit(d + nu, threshold + rho)
    other_nu = nu - hit.choose(hit_shift, 0)
    other_threshold = threshold + rho - threshold_shift
    other_hit = other_stopped.negated() & a.code.is_hit(other_d + other_nu, other_threshold)
    released = (d + nu, other_d + other_nu) if releases_distance else (window, window)
    a.induct(
        "both runs have the same output",
        lambda stopped, other_stopped, ours, theirs: (stopped == other_stopped) & (ours == theirs),
        state=(stopped, other_stopped, output, other_output),
        start=(False, False, -1, -1),
        after=(
            stopped | hit,
            other_stopped | other_hit,
            hit.choose(released[0], output),
            other_hit.choose(released[1], other_output),
        ),
        given=[abs(d - other_d) <= 1],
    )


@LEMMAS.lemma(
    "that shift costs at most ε",
    slip("query noise 2/ε", query_scale=lambda epsilon: 2 / epsilon),
    slip("threshold noise 1/ε", threshold_scale=lambda epsilon: 1 / epsilon),
    variant("not stopping after a hit", stops=False),
)
def alignment_cost(a: Argument, stops: bool = True) -> None:
    """With dpmatch's noise scales, the shifts of alignment-output lower the noise's log density by
    at most ε, after any number of windows. For a given output the shift is one translation, so
    Algorithm 1 is ε-DP; that change of variables is left to the reader."""
    epsilon, rho, nu, cost = a.reals("epsilon rho nu cost")
    has_hit, passes = a.booleans("has_hit passes")
    scales = a.code.threshold_scale(epsilon), a.code.query_scale(epsilon)
    a.assume(epsilon > 0)
    a.show("both scales are positive", scales[0] > 0, scales[1] > 0)

    def loss(noise: Quantity, shift: Value, scale: Quantity) -> Quantity:
        return (abs(noise - shift) - abs(noise)) / scale

    before_hit, for_hit = _THRESHOLD_SHIFT / scales[0], _HIT_SHIFT / scales[1]
    hit = passes & has_hit.negated() if stops else passes
    holds = a.induct(
        "only the threshold and one hit are paid for",
        lambda has_hit, cost: cost <= before_hit + has_hit.choose(for_hit, 0),
        state=(has_hit, cost),
        start=(False, loss(rho, _THRESHOLD_SHIFT, scales[0])),
        after=(has_hit | hit, cost + loss(nu, hit.choose(_HIT_SHIFT, 0), scales[1])),
    )
    a.show("the cost is at most ε", cost <= epsilon, given=[holds])
    a.show("each shift takes half of ε", 2 * before_hit == epsilon, 2 * for_hit == epsilon)


@LEMMAS.lemma(
    "the periodic budgets add up to ε",
    slip("a budget not divided by the overlap", periodic_epsilon=lambda epsilon: epsilon / 2),
    slip("a budget for one scan a block", periodic_epsilon=lambda epsilon: epsilon / 3),
)
def periodic_budget(a: Argument) -> None:
    """The scans of the blocks that hold the changed position spend exactly ε together. They are
    counted in a run of the shipped algorithm. Composition is taken as known."""
    (epsilon,) = a.reals("epsilon")
    a.assume(epsilon > 0)
    spent = a.code.PERIODIC_OVERLAP * periodic_scans() * a.code.periodic_epsilon(epsilon)
    a.show("the scans spend ε", spent == epsilon)


@LEMMAS.lemma(
    "the counting budgets add up to ε",
    slip("a budget not divided by the overlap", counting_epsilon=lambda total, cap: total / cap),
    slip("a budget not divided by the restarts", counting_epsilon=lambda total, cap: total / 2),
)
def counting_budget(a: Argument) -> None:
    """For any cap, up to that many scans in each block that holds the changed position spend at
    most ε together, and exactly ε at the cap. Composition is taken as known."""
    epsilon, cap, scans = a.reals("epsilon cap scans")
    a.assume(epsilon > 0, cap >= 1, scans.between(1, cap))
    spent = a.code.COUNTING_OVERLAP * scans * a.code.counting_epsilon(epsilon, cap)
    a.show("the scans spend at most ε", spent <= epsilon)
    a.show("they spend ε at the cap", spent == epsilon, given=[scans == cap])
