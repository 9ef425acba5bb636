"""The accuracy audit's entry points, for any mechanism and for pattern matchers."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from dpcheck.accuracy.procedure import audit_errors, error_claim, replay_input
from dpcheck.accuracy.results import ErrorClaim, FailingInput
from dpcheck.core.problem import DEFAULT_CONFIDENCE
from dpcheck.domains import Domain
from dpcheck.errors import InvalidArgument
from dpcheck.matching.accuracy import audit as matching
from dpcheck.matching.accuracy import claims
from dpcheck.matching.accuracy.results import QUERIES, AccuracyClaim, FailingText
from dpcheck.progress import Progress

# The keywords that only one form takes, with their defaults.
_GENERAL = {"domain": None, "truth": None, "error": None, "interval": False}
_MATCHING = {
    **dict.fromkeys(("query", "k", "max_distance", "pattern", "m", "text", "n", "alphabet")),
    **{"gamma": 0.0, "require_witness": True},
}


def audit_accuracy(
    mechanism: Any,
    *,
    domain: Domain | None = None,
    truth: Callable[..., Any] | str | None = None,
    alpha: float | None = None,
    beta: float = 0.05,
    error: Callable[[Any, Any], Any] | str | None = None,
    interval: bool = False,
    query: str | None = None,
    k: int | None = None,
    gamma: float = 0.0,
    max_distance: int | None = None,
    epsilon: float | None = None,
    pattern: str | None = None,
    m: int | None = None,
    text: str | None = None,
    n: int | None = None,
    alphabet: str | None = None,
    require_witness: bool = True,
    samples: int | None = None,
    seconds: float | None = None,
    confidence: float = DEFAULT_CONFIDENCE,
    seed: int | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    try_first: Iterable[FailingInput | FailingText] = (),
    progress: Progress | None = None,
    args: Mapping[str, Any] | None = None,
    batched: bool | None = None,
    python: str | None = None,
) -> Any:
    """Test that on each input in `domain`, the error is within `alpha` with probability 1 - `beta`.

    truth: `truth(data)` is the exact answer. It gets the public arguments and `args` that it names.
    error: `error(output, exact)` replaces the largest absolute difference of any entry.
    interval: the output is (low, high) and must hold the truth; `alpha` limits its half-width.
    samples, seconds: with neither, 1,000,000 runs (a matcher: 200,000) or 60 seconds.
    try_first, args, batched, python: as for `audit`.

    It returns an `ErrorResult`. With `query` and `k` in place of `domain` and `truth`, it returns
    an `AccuracyResult` on `mechanism(text, pattern, k)`, which must take in every window within
    `k` of the pattern and none beyond (1 + `gamma`)k + `alpha`.

    query: "exists", "count", "report", or "locate", for which an overlapping window will do.
    max_distance: the allowed distance itself, in place of `alpha` and `gamma`.
    epsilon: the privacy claimed too, to see whether both claims can hold. If no error is given,
        the paper's guarantee at this ε is tested.
    pattern, m: the pattern, or the length of a piece of the real text to serve as one.
    text, n: a real text in place of the lambda genome, and the length of the texts to try.
    alphabet: the symbols that the claim covers; by default, those of the pattern and the text.
    require_witness: False for a mechanism that returns a bare yes or no, or a bare count.
    """
    keywords = _of_one_form(dict(locals()))
    check: Callable[..., Any] = audit_errors if "truth" in keywords else matching.audit_accuracy
    return check(keywords.pop("mechanism"), **keywords)


def replay(
    mechanism: Any,
    witness: FailingInput | FailingText,
    *,
    error: Any = None,
    samples: int | None = None,
    seconds: float | None = None,
    confidence: float = DEFAULT_CONFIDENCE,
    seed: int | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
    args: Mapping[str, Any] | None = None,
    batched: bool | None = None,
    python: str | None = None,
) -> Any:
    """Test the claim of a saved witness again, on its input alone and on fresh runs."""
    keywords = {k: v for k, v in locals().items() if k not in ("mechanism", "witness", "error")}
    if isinstance(witness, FailingInput):
        return replay_input(mechanism, witness, error=error, **keywords)
    if error is not None:
        raise InvalidArgument("error applies to the witness of an audit with a truth")
    return matching.replay(mechanism, witness, **keywords)


def make_claim(**stated: Any) -> ErrorClaim | AccuracyClaim:
    """Checks the keywords that state a claim of either form, and runs nothing."""
    given = _of_one_form(stated)
    if "truth" not in given:
        return claims.make_claim(**given)
    given = {"alpha": None, "beta": 0.05, **_GENERAL, **given}
    return error_claim(*(given[key] for key in ("alpha", "beta", "interval", "error")))


def read_witness(data: Any) -> FailingInput | FailingText:
    is_input = isinstance(data, Mapping) and "pair" in data
    return FailingInput.from_json(data) if is_input else FailingText.from_json(data)


def _of_one_form(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Without the keywords of the other form, none of which may have been set."""
    general, matcher = (
        [key for key, default in form.items() if _is_set(keywords.get(key, default), default)]
        for form in (_GENERAL, _MATCHING)
    )
    if general and matcher:
        raise InvalidArgument(
            f"{matcher[0]} is for a pattern matcher, and {general[0]} for any other mechanism; "
            "give one of them"
        )
    needed = ("domain", "truth") if general else ("query", "k")
    if missing := [key for key in needed if keywords.get(key) is None]:
        raise InvalidArgument(
            f"{missing[0] if general or matcher else 'truth'} is missing: give domain and truth, "
            f"or for a pattern matcher k and query ({', '.join(QUERIES)})"
        )
    return {k: v for k, v in keywords.items() if k not in (_MATCHING if general else _GENERAL)}


def _is_set(value: Any, default: Any) -> bool:
    return value is not None if default is None else bool(value != default)
