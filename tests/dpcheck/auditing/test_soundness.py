"""Correct code is not accused more often than stated."""

import math

import numpy as np
import pytest
from scipy.stats import binom

from dpcheck import Pairs, Vectors, audit
from dpcheck.auditing.audit import replay
from dpcheck.auditing.judge import tester
from dpcheck.auditing.judge.bounds import Counts, conditional_lower, separate_lower
from dpcheck.claims import ApproximateDP


def coin(p, q):
    return lambda x, *, rng, size: rng.random(size) < (p if x else q)


@pytest.mark.parametrize(("p", "q", "share"), [(0.9, 0.3, 0.5), (0.5, 0.05, 0.2), (1, 0.5, 0.4)])
def test_both_bounds_cover_the_true_loss_by_exact_enumeration(p, q, share):
    total, error, delta = 36, 0.1, 0.05
    wrong = np.zeros(3)
    for n in range(total + 1):
        m = total - n
        weights = binom.pmf(n, total, share) * np.outer(
            binom.pmf(range(n + 1), n, p), binom.pmf(range(m + 1), m, q)
        )
        for (x, y), weight in np.ndenumerate(weights):
            counts = Counts((x, y), (n, m))
            wrong += weight * np.array(
                [
                    conditional_lower(counts, share, error) > math.log(p / q),
                    separate_lower(counts, ApproximateDP(1, delta), error)
                    > math.log((p - delta) / q),
                    conditional_lower(counts, share, error) > math.log(p / q) / 2,
                ]
            )
    assert wrong[:2].max() <= error < wrong[2]


@pytest.mark.parametrize("stop_early", [True, False])
@pytest.mark.parametrize(
    ("mechanism", "delta"),
    [(coin(1 / (1 + 1 / math.e), 1 / (1 + math.e)), 0), (coin(0.1 + 0.2 * math.e, 0.2), 0.1)],
)
def test_a_claim_that_is_exactly_true_is_seldom_accused(mechanism, delta, stop_early):
    options = {"domain": Pairs([(0, 1)]), "confidence": 0.9, "delta": delta}

    def accused(epsilon, runs, samples):
        results = (
            audit(
                mechanism,
                epsilon=epsilon,
                stop_early=stop_early,
                samples=samples,
                seed=seed,
                **options,
            )
            for seed in range(runs)
        )
        return sum(result.verdict == "violation" for result in results)

    assert accused(1, 30, 3000) <= binom.ppf(0.99, 30, 0.1)
    assert accused(0.7, 10, 6000) >= 9


@pytest.mark.parametrize("stop_early", [True, False])
def test_all_looks_together_spend_no_more_than_the_stated_error(monkeypatch, stop_early):
    trials, real = [], tester.exact_test

    def spy(sampler, attack, looks, claim):
        trials.append(sum(look.error for look in looks))
        return real(sampler, attack, looks, claim)

    class Spied(tester.SequentialTest):
        def __init__(self, sampler, pair, claim, error):
            trials.append(error)
            super().__init__(sampler, pair, claim, error)

    monkeypatch.setattr(tester, "exact_test", spy)
    monkeypatch.setattr(tester, "SequentialTest", Spied)

    def leaky(x, *, rng, size):
        return x.sum() + rng.laplace(0, 1, size)

    options = {"epsilon": 1.5, "domain": Vectors(3, "all"), "samples": 60_000, "seed": 0}
    corners = Pairs([(np.zeros(3), np.ones(3))])
    saved = audit(leaky, **{**options, "domain": corners}).witness
    trials.clear()
    audit(
        leaky, **{**options, "epsilon": 4}, confidence=0.9, stop_early=stop_early, try_first=[saved]
    )
    assert len(trials) >= 3
    assert sum(trials) <= 0.1


def test_noise_shared_by_a_batch_is_no_conviction():
    def shared(x, *, rng, size):
        return np.full(size, x + rng.geometric(0.5) - rng.geometric(0.5))

    results = [
        audit(shared, epsilon=1, domain=Pairs([(0, 1)]), samples=50_000, seed=seed)
        for seed in range(4)
    ]
    assert {result.verdict for result in results} == {"inconclusive"}
    assert any("not independent" in result.reason for result in results)


def test_a_mechanism_that_runs_out_of_budget_midway_is_no_conviction():
    calls = iter(range(10**6))

    def accountant(x, *, rng):
        if next(calls) > 700:
            raise RuntimeError("budget spent")
        return rng.random() < (0.6 if x else 0.4)

    result = audit(accountant, epsilon=1, domain=Pairs([(0, 1)]), samples=20_000, seed=0)
    assert result.verdict != "violation"


def test_one_exception_in_a_batch_counts_as_one_output():
    def fragile(x, *, rng, size):
        if (rng.random(size) < (0.02 if x else 0.01)).any():
            raise OverflowError
        return np.zeros(size)

    options = {"domain": Pairs([(0, 1)]), "samples": 60_000, "confidence": 0.999, "seed": 0}
    assert audit(fragile, epsilon=math.log(2), **options).verdict == "not_refuted"
    assert audit(fragile, epsilon=0.1, **options).verdict == "violation"


def test_a_batch_that_raises_during_a_trial_ends_it_and_a_new_one_is_paid_for(monkeypatch):
    trials, real = [], tester.exact_test

    def spy(sampler, attack, looks, claim):
        trials.append(sum(look.error for look in looks))
        return real(sampler, attack, looks, claim)

    def raises_once_tested(x, *, rng, size):
        if trials and size > 1:
            raise OverflowError
        return rng.random(size) < (0.6 if x else 0.4)

    monkeypatch.setattr(tester, "exact_test", spy)
    options = {"domain": Pairs([(0, 1)]), "samples": 5000, "confidence": 0.9, "seed": 0}
    result = audit(raises_once_tested, epsilon=1, stop_early=False, **options)
    assert result.verdict == "not_refuted"
    assert len(trials) == 2
    assert sum(trials) <= 0.1


def test_a_saved_witness_outside_the_domain_is_not_used():
    def response(x, *, rng, size):
        return x[0] + rng.geometric(0.5, size) - rng.geometric(0.5, size)

    far = Pairs([(np.array([0.0]), np.array([9.0]))])
    saved = audit(response, epsilon=1, domain=far, seed=0)
    assert saved.verdict == "violation"
    result = audit(
        response, epsilon=1, domain=Vectors(1), samples=20_000, try_first=[saved.witness], seed=0
    )
    assert result.verdict == "not_refuted"


def test_rows_padded_to_the_longest_of_a_batch_are_no_conviction():
    def padded(x, *, rng, size):
        lengths = rng.geometric(0.5 if x else 0.4, size) - 1
        return (np.arange(min(lengths.max(), 9)) < lengths[:, None]).astype(int)

    options = {"epsilon": 2, "domain": Pairs([(0, 1)]), "samples": 4000}
    assert {audit(padded, seed=seed, **options).verdict for seed in range(3)} == {"not_refuted"}


def test_a_replay_with_the_original_seed_draws_new_samples():
    drawn = []

    def recorded(x, *, rng):
        drawn.append(rng.random())
        return drawn[-1] < (0.9 if x else 0.1)

    witness = audit(recorded, epsilon=1, domain=Pairs([(0, 1)]), seed=0).witness
    replay(recorded, witness, epsilon=1, seed=0)
    audit(recorded, epsilon=1, domain=Pairs([(0, 1)]), seed=0, try_first=[witness] * 2)
    assert len(set(drawn)) == len(drawn)
