"""The public functions."""

import warnings
from collections.abc import Iterator

from dpmatch import arguments, streaming
from dpmatch.errors import VacuousGuarantee
from dpmatch.mechanisms import Existence
from dpmatch.methods import choose, locating_instead
from dpmatch.noise import SAMPLERS, Rng
from dpmatch.periods import SelfOverlap
from dpmatch.plans import Plan, Question
from dpmatch.scan import Marks
from dpmatch.streaming import CountResult, ExistsResult, ReportResult
from dpmatch.symbols import Alphabet, Symbols, length


def plan(
    n: int,
    pattern: Symbols,
    k: int,
    *,
    epsilon: float,
    beta: float = 0.05,
    query: str = "report",
    method: str = "auto",
    noise: str = "geometric",
) -> Plan:
    """The guarantee that a search of any text of `n` symbols would have. Reads no private data."""
    overlap = SelfOverlap(Alphabet(pattern).pattern)
    return choose(Question.checked(query, n, overlap.m, k, epsilon, beta, noise), overlap, method)


def exists(
    text: Symbols,
    pattern: Symbols,
    k: int,
    *,
    epsilon: float,
    beta: float = 0.05,
    method: str = "auto",
    noise: str = "geometric",
    rng: Rng = None,
) -> ExistsResult:
    """Whether some window is within Hamming distance `k` of the pattern, and where one is."""
    return streaming.read_exists(
        *_run("exists", text, pattern, k, epsilon, beta, method, noise, rng)
    )


def count(
    text: Symbols,
    pattern: Symbols,
    k: int,
    *,
    epsilon: float,
    beta: float = 0.05,
    method: str = "auto",
    noise: str = "geometric",
    rng: Rng = None,
) -> CountResult:
    """How many windows are within Hamming distance `k` of the pattern, and where one is."""
    return streaming.read_count(*_run("count", text, pattern, k, epsilon, beta, method, noise, rng))


def report(
    text: Symbols,
    pattern: Symbols,
    k: int,
    *,
    epsilon: float,
    beta: float = 0.05,
    method: str = "auto",
    noise: str = "geometric",
    rng: Rng = None,
) -> ReportResult:
    """Where the windows within Hamming distance `k` of the pattern start, in order."""
    return streaming.read_report(
        *_run("report", text, pattern, k, epsilon, beta, method, noise, rng)
    )


def locate(
    text: Symbols,
    pattern: Symbols,
    k: int,
    *,
    epsilon: float,
    beta: float = 0.05,
    method: str = "auto",
    noise: str = "geometric",
    rng: Rng = None,
) -> ReportResult:
    """The starts of windows that do not overlap each other, and overlap every one within `k`.

    It serves patterns that are too short or repetitive for `report`. With method="each-match",
    beta is for any one match and not for all at once, and the distance allowed is smaller.
    """
    return streaming.read_report(
        *_run("locate", text, pattern, k, epsilon, beta, method, noise, rng)
    )


def below_threshold(
    text: Symbols,
    pattern: Symbols,
    threshold: float,
    *,
    epsilon: float,
    noise: str = "geometric",
    rng: Rng = None,
) -> int | None:
    """The paper's Algorithm 1: the first window with a noisy distance within a noisy threshold."""
    mechanism = Existence(
        arguments.finite("threshold", threshold),
        arguments.epsilon(epsilon),
        arguments.one_of("noise", noise, SAMPLERS),
    )
    arguments.generator(rng)
    alphabet = Alphabet(pattern)
    arguments.pattern_fits(len(pattern), length("text", text))
    codes = alphabet.encode_lazily(text)
    return streaming.first_position(streaming.sweep(mechanism, codes, alphabet.pattern, 1, rng))


def _run(
    query: str,
    text: Symbols,
    pattern: Symbols,
    k: int,
    epsilon: float,
    beta: float,
    method: str,
    noise: str,
    rng: Rng,
) -> tuple[Iterator[tuple[int, Marks]], Plan]:
    arguments.generator(rng)
    alphabet = Alphabet(pattern)
    question = Question.checked(query, length("text", text), len(pattern), k, epsilon, beta, noise)
    overlap = SelfOverlap(alphabet.pattern)
    chosen = choose(question, overlap, method)
    codes = alphabet.encode_lazily(text)
    if chosen.vacuous:
        remedy = "use a larger epsilon or a longer pattern"
        if other := locating_instead(question, overlap):
            remedy += f', or dpmatch.locate with method="{other.method}": {other}'
        warnings.warn(f"the guarantee is {chosen}; {remedy}", VacuousGuarantee, stacklevel=3)
    return streaming.sweep(chosen.mechanism, codes, alphabet.pattern, 1, rng), chosen
