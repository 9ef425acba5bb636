import json
import math
import time
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dpcheck
from dpcheck import InvalidArgument, TargetError
from dpcheck.matching.accuracy.audit import replay
from dpcheck.matching.accuracy.results import AccuracyClaim, FailingText, abridged
from dpcheck.matching.accuracy.texts import HardTexts
from dpcheck.matching.accuracy.truth import true_distances

distances = cache(true_distances)
QUICK = {"k": 2, "alpha": 3, "m": 24, "n": 300, "beta": 0.2, "seed": 1}


def within(text, pattern, k):
    return np.flatnonzero(distances(text, pattern) <= k).tolist()


def first(text, pattern, k):
    return next(iter(within(text, pattern, k)), None)


def counted(text, pattern, k):
    return len(within(text, pattern, k)), first(text, pattern, k)


def audit(mechanism, query="exists", **options):
    return dpcheck.audit_accuracy(mechanism, query=query, **QUICK | options)


SOLVERS = [("exists", first), ("count", counted), ("report", within)]


@pytest.mark.parametrize(("query", "solve"), SOLVERS)
@pytest.mark.parametrize(
    ("extra", "verdict"), [(-1, "violated"), (0, "confirmed"), (3, "confirmed"), (4, "violated")]
)
def test_both_edges_of_the_guarantee_are_exact(query, solve, extra, verdict):
    result = audit(lambda text, pattern, k: solve(text, pattern, k + extra), query)
    assert result.verdict == verdict
    assert (result.failure_upper <= 0.2) == (verdict == "confirmed")
    assert (result.failure_lower > 0.2) == (result.witness is not None) == (verdict == "violated")


def in_chunks(text, pattern, k):
    starts = range(0, len(text) - len(pattern) + 1, 128)
    hits = ((start, first(text[start : start + 128], pattern, k)) for start in starts)
    return next((start + hit for start, hit in hits if hit is not None), None)


def circular(text, pattern, k):
    hit = first(text + text[: len(pattern) - 1], pattern, k)
    return hit and min(hit, len(text) - len(pattern))


def without_overlaps(text, pattern, k):
    hits = []
    for hit in within(text, pattern, k):
        if not hits or hit >= hits[-1] + len(pattern):
            hits.append(hit)
    return hits


@pytest.mark.parametrize(
    ("query", "mechanism"),
    [
        ("exists", lambda t, p, k: first("?" * len(p) + t[len(p) :], p, k)),
        ("exists", lambda t, p, k: first(t[:-1], p, k)),
        ("exists", lambda t, p, k: first(t, p, k) or None),
        ("exists", lambda t, p, k: None if first(t, p, k) == 47 else first(t, p, k)),
        ("exists", lambda t, p, k: first(t[:-1] + "?", p, k)),
        ("exists", lambda t, p, k: first("?" + t[1:], p, k)),
        ("exists", in_chunks),
        ("exists", circular),
        ("count", lambda t, p, k: (min(counted(t, p, k)[0], 5), first(t, p, k))),
        ("count", lambda t, p, k: (counted(t, p, k)[0], 0)),
        ("report", lambda t, p, k: [i + 1 for i in within(t, p, k)]),
        ("report", lambda t, p, k: [i for i in within(t, p, k) if t[i] == p[0]]),
        ("report", without_overlaps),
    ],
)
def test_common_slips_are_found(query, mechanism):
    assert audit(mechanism, query).verdict == "violated"


def test_easy_texts_do_not_dilute_a_hard_one():
    def flaky_at_the_end(text, pattern, k, rng):
        hit = first(text, pattern, k)
        return None if hit == len(text) - len(pattern) and rng.random() < 0.3 else hit

    result = audit(flaky_at_the_end)
    assert result.verdict == "violated"
    assert sum(text.failures == 0 for text in result.texts) >= 8
    assert 0.2 < result.failure_lower < 0.3
    assert len(result.witness.text) == 24


def failing(rate):
    def mechanism(text, pattern, k, rng, size):
        right = first(text, pattern, k)
        return np.where(rng.random(size) < rate, 10**6, -1 if right is None else right)

    return mechanism


def test_the_bounds_hold_together_when_every_text_fails_at_exactly_beta():
    results = [audit(failing(0.2), samples=1200, confidence=0.8, seed=s) for s in range(25)]
    wrong = [r for r in results if any(not t.lower <= 0.2 <= t.upper for t in r.texts)]
    assert len(wrong) <= 2
    assert sum(result.verdict == "inconclusive" for result in results) >= 23


def test_failures_below_beta_are_confirmed():
    result = audit(failing(0.08))
    assert result.verdict == "confirmed"
    assert all(text.lower < 0.08 < text.upper for text in result.texts)


def test_the_witness_is_small_and_can_be_saved_replayed_and_tried_first():
    def loses_the_last_window(text, pattern, k):
        return first(text[:-1], pattern, k) if len(text) > len(pattern) else None

    found = audit(loses_the_last_window).witness
    assert len(found.text) == 24
    assert "said no, but window 0 is at distance 2" in str(found)
    saved = FailingText.from_json(json.loads(json.dumps(found.to_json())))
    assert saved == found
    assert replay(loses_the_last_window, saved).verdict == "violated"
    assert replay(first, saved).verdict == "confirmed"
    again = audit(loses_the_last_window, try_first=[saved])
    assert (again.verdict, again.samples_used < 30) == ("violated", True)
    assert audit(first, try_first=[saved]).verdict == "confirmed"
    assert "a saved witness" not in [t.name for t in audit(first, k=1, try_first=[saved]).texts]


@pytest.mark.parametrize(
    "damage",
    [
        {"format": 2},
        {"text": "A"},
        {"text": 3},
        {"claim": None},
        {"claim": {"k": 1}},
        {"trials": ""},
    ],
)
def test_a_damaged_witness_is_refused(damage):
    saved = audit(lambda text, pattern, k: None).witness.to_json()
    with pytest.raises(InvalidArgument, match="saved failing text"):
        FailingText.from_json(saved | damage)


def test_raising_on_some_texts_is_a_failure():
    def needs_a_match(text, pattern, k):
        return within(text, pattern, k)[0]

    witness = audit(needs_a_match).witness
    assert witness.fault.startswith("raised IndexError")
    assert replay(needs_a_match, witness).verdict == "violated"
    assert audit(needs_a_match, try_first=[witness]).verdict == "violated"


@pytest.mark.parametrize(("rate", "verdict"), [(0.03, "confirmed"), (0.5, "violated")])
def test_a_batch_that_raises_costs_only_the_runs_that_raise(rate, verdict):
    def mechanism(text, pattern, k, rng, size):
        if (rng.random(size) < rate).any():
            raise OverflowError
        return [first(text, pattern, k)] * size

    assert audit(mechanism).verdict == verdict


@pytest.mark.parametrize(
    ("mechanism", "message"),
    [
        (lambda text, pattern, k: 1 / 0, "every call .* ZeroDivisionError"),
        (lambda text, pattern, k, size: 1 / 0, "every call .* ZeroDivisionError"),
        (lambda text, pattern, k: True, "require_witness=False"),
        (lambda text, pattern, k: "yes", "cannot read 'yes'"),
        (lambda text, pattern, k: int(bool(within(text, pattern, k))), "only 0 and 1"),
        (lambda text, pattern, k: 10**5000, "over 100 digits"),
    ],
)
def test_a_broken_target_gets_no_verdict(mechanism, message):
    with pytest.raises(TargetError, match=message):
        audit(mechanism)


def test_a_matcher_for_dna_alone_is_not_accused_of_rejecting_other_symbols():
    def dna(text, pattern, k):
        if set(text) - set("ACGT"):
            raise KeyError
        return first(text, pattern, k)

    assert audit(dna).verdict == "confirmed"
    lenient = lambda text, pattern, k: first(text.replace("$", "A"), pattern, k)  # noqa: E731
    assert audit(lenient, alphabet="ACGT").verdict == "confirmed"


def test_a_matcher_that_rejects_other_symbols_only_at_times_is_not_accused():
    def dna(text, pattern, k):
        if "$" in text and "A" in text:
            raise KeyError("$")
        return first(text, pattern, k)

    assert audit(dna).verdict == "confirmed"
    assert audit(dna, alphabet="ACGT$").verdict == "violated"
    assert "violated" not in {audit(dna, samples=most).verdict for most in (60, 110, 150, 300)}


def test_a_matcher_that_misreads_other_symbols_is_not_accused():
    def two_bits(text, pattern, k):
        return first(text.replace("$", "A"), pattern, k)

    claim = {"pattern": "A" * 23 + "C"}
    result = audit(two_bits, **claim)
    assert (result.verdict, result.witness, result.failure_lower) == ("inconclusive", None, 0)
    assert "only on texts with '$'" in result.reason
    assert audit(two_bits, alphabet="ACGT", **claim).verdict == "confirmed"
    assert audit(two_bits, alphabet="ACGT$", **claim).verdict == "violated"


def test_a_witness_holds_only_the_symbols_in_play():
    assert set(audit(lambda text, pattern, k: 0).witness.text) <= set("ACGT")


def test_a_pattern_of_one_symbol_needs_a_second():
    def binary(text, pattern, k):
        int(text, 2)
        return first(text, pattern, k)

    assert audit(lambda text, pattern, k: 0, pattern="0" * 24).verdict == "violated"
    with pytest.raises(TargetError, match="pass alphabet"):
        audit(binary, pattern="0" * 24)
    assert audit(binary, pattern="0" * 24, k=0, n=24).verdict == "inconclusive"
    assert audit(binary, pattern="0" * 24, alphabet="01").verdict == "confirmed"


@pytest.mark.parametrize(("rate", "wrong"), [(0.02, "violated"), (0.1, "confirmed")])
def test_noise_shared_within_a_batch_decides_nothing(rate, wrong):
    def shared(text, pattern, k, rng, size):
        return failing(rate)(text, pattern, k, rng, 1).repeat(size)

    results = [audit(shared, beta=0.05, samples=20_000, seed=seed) for seed in range(6)]
    assert wrong not in {result.verdict for result in results}
    assert sum("not independent" in result.reason for result in results) >= 5


def test_an_occasional_fault_on_a_swept_text_is_found():
    def flaky_at_one(text, pattern, k, rng, size):
        return failing(0.3 * (first(text, pattern, k) == 1))(text, pattern, k, rng, size)

    verdicts = [audit(flaky_at_one, beta=0.05, n=60, seed=seed).verdict for seed in range(10)]
    assert verdicts.count("violated") >= 9


def test_a_confirmation_says_which_texts_it_bounds():
    result = audit(first)
    assert f"each of {len(result.texts)} texts" in result.reason
    assert "too few for a bound" in result.reason


def test_no_random_stream_is_used_twice():
    draws = []

    def wrong(text, pattern, k, rng):
        draws.append(rng.random())

    witness = audit(wrong).witness
    original = set(draws)
    assert np.random.default_rng(QUICK["seed"]).random() not in original
    draws.clear()
    replay(wrong, witness, seed=QUICK["seed"])
    audit(wrong, try_first=[witness])
    assert draws
    assert original.isdisjoint(draws)


def test_a_vacuous_claim_is_not_confirmed():
    assert audit(first, alpha=22).verdict == "vacuous"
    assert audit(first, alpha=21).verdict == "confirmed"


def test_a_bare_yes_that_cannot_be_wrong_is_not_confirmed():
    claim = {"pattern": "ab" * 12, "alpha": 12, "require_witness": False}
    assert audit(lambda text, pattern, k: True, alphabet="ab", **claim).verdict == "vacuous"
    assert audit(lambda text, pattern, k: True, alphabet="abc", **claim).verdict == "violated"


def test_claims_that_cannot_both_hold_are_named():
    result = audit(first, alpha=0, epsilon=0.5)
    assert result.verdict == "impossible"
    assert "cannot both hold" in str(result)
    assert audit(first, alpha=0, epsilon=50).verdict == "confirmed"


def test_the_allowed_distance():
    def allowed(**claim):
        return dpcheck.audit_accuracy(first, query="exists", samples=1, **claim).claim.max_distance

    assert allowed(k=100, gamma=0.15) == 115
    assert allowed(k=2, gamma=7, alpha=3.9) == 19
    assert allowed(k=5, epsilon=2) == 5 + math.floor(8 * math.log(801 * 2 / 0.05))


@pytest.mark.parametrize("samples", [1, 5, 40, 150, 700])
@pytest.mark.parametrize("rate", [0, 0.6])
def test_samples_is_a_hard_budget(samples, rate):
    drawn = []

    def mechanism(text, pattern, k, rng, size):
        drawn.append(size)
        return failing(rate)(text, pattern, k, rng, size)

    result = audit(mechanism, samples=samples)
    assert sum(drawn) == result.samples_used <= samples
    assert result.verdict != "confirmed"


def test_seconds_is_a_hard_budget():
    def slow(text, pattern, k):
        time.sleep(0.01)
        return first(text, pattern, k)

    result = audit(slow, seconds=0.2)
    assert result.verdict == "inconclusive"
    assert result.samples_used <= 20
    assert result.reason.startswith("Time ran out")


def test_ctrl_c_keeps_what_is_known():
    calls = iter(range(600))

    def interrupted(text, pattern, k):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return first(text, pattern, k)

    result = audit(interrupted)
    assert (result.verdict, result.interrupted) == ("inconclusive", True)
    assert any(text.trials for text in result.texts)


def test_one_seed_gives_one_result():
    assert audit(failing(0.4)) == audit(failing(0.4)) != audit(failing(0.4), seed=2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"query": "find"}, "query must be one of"),
        ({"beta": 1}, "beta"),
        ({"beta": math.nan}, "beta"),
        ({"epsilon": 0}, "epsilon"),
        ({"alpha": -1}, "alpha"),
        ({"alpha": math.inf}, "alpha"),
        ({"alpha": None}, "say what is claimed"),
        ({"max_distance": 9}, "not both"),
        ({"alpha": None, "max_distance": 1}, "at least k"),
        ({"pattern": "", "m": None}, "pattern is empty"),
        ({"pattern": b"AC", "m": None}, "must be a str"),
        ({"pattern": "AC"}, "m is 24"),
        ({"n": 23}, "longer than the text"),
        ({"k": 25}, "k must be at most"),
        ({"m": 50_000}, "give a pattern"),
        ({"m": 40_000, "n": 10**7}, "take n at most"),
        ({"alphabet": "A"}, "two different symbols"),
        ({"pattern": "abc", "m": None, "alphabet": "ab"}, "'c'"),
        ({"samples": 0}, "samples"),
        ({"try_first": ["text"]}, "witness"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(InvalidArgument, match=message):
        audit(first, **options)


@settings(max_examples=150)
@given(st.text("abc", min_size=1, max_size=9), st.integers(0, 30), st.booleans(), st.data())
def test_hard_texts_exist_for_every_claim(pattern, spare, stranger, data):
    m, alphabet = len(pattern), "abc$" if stranger else "abc"
    k = data.draw(st.integers(0, m - 1))
    allowed = data.draw(st.integers(k, m - 1))
    hard = HardTexts(
        AccuracyClaim("count", pattern, k, m + spare, allowed, 0.05), alphabet, None, 0
    )
    texts = dict([*hard.fixed(), *hard.swept(20)])
    assert all(len(text) == m + spare and set(text) <= set(alphabet) for text in texts.values())
    assert true_distances(texts["a match at the start"], pattern)[0] == k
    assert true_distances(texts["a match at the end"], pattern)[-1] == k
    assert true_distances(texts["as many matches as fit"], pattern)[0] <= k
    assert (
        true_distances(texts["windows just past the allowed distance"], pattern)[0] == allowed + 1
    )


def test_a_given_text_replaces_the_genome():
    seen = set()
    prose = "it was the best of tests, it was the worst of tests; " * 3

    def recording(text, pattern, k):
        seen.add(text)
        return first(text, pattern, k)

    assert audit(recording, text=prose, n=None).verdict == "confirmed"
    assert prose in seen


def test_long_texts_are_shown_on_one_line():
    assert abridged("$" * 300 + "ab\n" + "$" * 20) == "'$' * 300 + 'ab\\n' + '$' * 20"
    assert len(abridged("ab" * 10**4)) < 100


def test_a_target_that_always_raises_gives_its_line_its_input_and_the_cause():
    def broken(text, pattern, k):
        return {}[k]

    line = broken.__code__.co_firstlineno + 1
    with pytest.raises(
        TargetError, match=rf"test_audit.py:{line}\).* on the text .*k = 2"
    ) as caught:
        audit(broken)
    assert isinstance(caught.value.__cause__, KeyError)


def test_the_claim_seeds_and_args_are_filled_in():
    def matcher(text, pattern, k, epsilon, random_state, slack):
        np.random.SeedSequence(random_state)
        return first(text, pattern, k + slack * int(epsilon == 50))

    result = audit(matcher, epsilon=50, args={"slack": -1})
    assert result.verdict == "violated"
    assert "epsilon=50.0, slack=-1, random_state=<fresh integer>" in str(result)
    assert replay(matcher, result.witness, args={"slack": 0}, seed=1).verdict == "confirmed"


def test_a_run_that_ends_before_its_deadline_does_not_depend_on_the_clock():
    def noisy(text, pattern, k, rng):
        # Unreadable on the short texts that shrinking tries.
        if len(text) < 100:
            return "?"
        return first(text, pattern, k) if rng.random() < 0.5 else None

    assert audit(noisy, seconds=1e6) == audit(noisy, samples=10**6)
