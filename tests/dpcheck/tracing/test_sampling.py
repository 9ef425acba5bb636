"""Credit for Poisson sampling: what earns it, what does not, and the slips of training loops."""

import itertools
import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from training_loops import CAUSES, RATE, SIGMA, STEPS, clipped, microbatches, more_steps, start

from dpcheck import Datasets, InvalidArgument, Pairs, Tables, trace
from dpcheck.claims import composition
from dpcheck.tracing.judge import sampled_trials
from dpcheck.tracing.judge.steps import separating_patterns

pytest.importorskip("dp_accounting")
POINTS = Datasets(st.tuples(*[st.floats(-9, 9)] * 3), max_size=6)
ROWS = Pairs([([1, 0, 1], [1, 1, 0, 1]), ([0], [0, 1])])
CLAIM = {"epsilon": 1.86, "delta": 1e-5, "seed": 0}
ACCOUNTANT = 1.841
"""dp-accounting's ε for the loops' rate, multiplier and steps."""
ONE_COIN = math.log1p(0.1 * math.expm1(2))


@pytest.mark.parametrize(("loop", "public"), [*zip(CAUSES, itertools.cycle([False, True]))])
def test_a_slip_is_located_and_its_twin_is_accounted(loop, public):
    settings = {"domain": POINTS, "public_size": public, **CLAIM}
    result = trace(loop, args={"slip": True}, samples=100, **settings)
    assert result.verdict == "unaccounted"
    assert any(CAUSES[loop] in f.message and "# slip" in f.place.text for f in result.findings[:2])
    calls = 130 if loop is microbatches else 60 if public else 40
    twin = trace(loop, args={"slip": False}, samples=calls, **settings)
    assert (twin.verdict, twin.public_size) == ("accounted", public)
    assert (twin.sampling[0].steps, twin.sampling[0].rate) == (STEPS, pytest.approx(RATE))


def loop_of(summed, rate=RATE, sigma=SIGMA):
    def train(points, rng):
        x, w = start(points)
        for _ in range(STEPS):
            (at,) = np.nonzero(rng.random(len(x)) < rate if rate else np.ones(len(x)))
            w -= 0.1 * (summed(w - x[at], x[at], at) + rng.normal(0, sigma, 3))
        return w

    return train


def grouped(key):
    def summed(g, x, at):
        keys = key(x, at)
        return sum((clipped(g[keys == own].mean(0)) for own in set(keys)), np.zeros(3))

    return summed


BY_SIGN = grouped(lambda x, at: x[:, 0] > 0)


@pytest.mark.parametrize(
    "loop",
    [
        loop_of(BY_SIGN),
        loop_of(BY_SIGN, rate=None, sigma=5.2),
        loop_of(grouped(lambda x, at: at % 4)),
        loop_of(lambda g, x, at: clipped(g[:4]).sum(0)),
        loop_of(lambda g, x, at: (g / np.maximum(1, (g * g).sum(1, keepdims=True) / 4)).sum(0)),
    ],
    ids=["by value", "by value, unsampled", "by index", "batch cut short", "squared norm"],
)
def test_a_worst_pair_that_is_not_extreme_is_found(loop):
    assert trace(loop, domain=POINTS, samples=100, **CLAIM).verdict == "unaccounted"


def test_rows_that_act_on_each_other_do_not_pass_on_the_first_pairs():
    result = trace(loop_of(BY_SIGN, sigma=2 * SIGMA), domain=POINTS, samples=45, **CLAIM)
    assert result.verdict == "inconclusive"
    assert "depends on the other rows" in str(result)


@given(st.integers(1, 200))
def test_patterns_tell_every_two_coins_apart(count):
    patterns = separating_patterns(count).astype(int)
    assert ((patterns.T @ (1 - patterns) > 0) | np.eye(count, dtype=bool)).all()


def counted(batch):
    return lambda rows, rng: batch(np.array(rows), rng) + rng.laplace(0, 0.5)


def retried(x, rng):
    taken = rng.random(len(x)) < 0.1
    return x[taken if x[taken].any() else rng.random(len(x)) < 0.1].sum()


@pytest.mark.parametrize("public", [False, True])
@pytest.mark.parametrize(
    ("batch", "total"),
    [
        (lambda x, rng: x[rng.random(len(x)) < 0.1].sum(), ONE_COIN),
        (lambda x, rng: (rng.random(len(x)) > 0.9).sum(), ONE_COIN),
        (lambda x, rng: sum(v for v in x if not rng.random() > 0.1), ONE_COIN),
        (lambda x, rng: (rng.random(len(x)) > 0.1).sum(), math.log1p(0.9 * math.expm1(2))),
        (lambda x, rng: x[(rng.random((2, len(x))) < 0.1).any(0)].sum(), 2),
        (lambda x, rng: x[rng.random(len(x)) < 0.1 + 0.01 * x].sum(), 2),
        (lambda x, rng: x[np.random.default_rng(7).random(len(x)) < 0.7].sum(), None),
        (lambda x, rng: x[rng.choice([True, False], len(x), p=[0.1, 0.9])].sum(), ONE_COIN),
        (
            lambda x, rng: x @ rng.choice([0, 1], len(x), p=[0.1, 0.9]),
            math.log1p(0.9 * math.expm1(2)),
        ),
        (retried, 2),
    ],
)
def test_only_one_secret_coin_at_a_fixed_rate_earns_credit(batch, total, public):
    result = trace(counted(batch), epsilon=0.5, domain=ROWS, samples=70, seed=0, public_size=public)
    assert (result.verdict == "accounted") == (total == ONE_COIN)
    if total not in (None, 2):
        assert result.total == pytest.approx(total)


def test_a_released_batch_size_is_never_passed():
    def released(rows, rng):
        taken = rng.random(len(rows)) < 0.001
        return taken.sum() + rng.laplace(0, 5), int(taken.sum())

    assert trace(released, epsilon=1, domain=ROWS, samples=60, seed=0).verdict == "unaccounted"


def test_a_generator_that_starts_again_gives_one_coin_and_not_many():
    def reseeded(rows, rng):
        seed, x = rng.integers(2**62), np.array(rows)
        coins = (np.random.default_rng(seed).random(len(x)) < 0.1 for _ in range(4))
        return [x[taken].sum() + rng.laplace(0, 2) for taken in coins]

    assert trace(reseeded, epsilon=0.3, domain=ROWS, samples=60, seed=0).verdict != "accounted"


def test_a_rate_from_the_size_needs_a_public_size():
    def expected_one(rows, rng):
        return np.array(rows)[rng.random(len(rows)) < 1 / len(rows)].sum() + rng.laplace(0, 1)

    settings = {"epsilon": 0.7, "domain": ROWS, "samples": 60, "seed": 0}
    private = trace(expected_one, **settings)
    assert private.verdict == "unaccounted"
    assert "public_size=True" in str(private)
    public = trace(expected_one, public_size=True, **settings)
    assert public.total == pytest.approx(math.log1p(math.expm1(1) / 2))
    assert "size is taken to be public" in str(public)


def test_a_public_size_does_not_make_the_rows_public():
    centred = counted(lambda x, rng: (x - x.mean())[rng.random(len(x)) < 0.1].sum())
    result = trace(centred, epsilon=0.5, domain=ROWS, samples=80, seed=0, public_size=True)
    assert result.verdict == "unaccounted"


@pytest.mark.parametrize("by_user", [True, False])
def test_users_earn_credit_only_if_they_are_sampled_whole(by_user):
    pytest.importorskip("pandas")

    def rounds(frame, rng):
        if not by_user:
            frame = frame[rng.random(len(frame)) < 0.1]
        means = frame.groupby("id")["x"].max()
        return means[rng.random(len(means)) < (0.1 if by_user else 1)].sum() + rng.laplace(0, 0.5)

    users = Tables({"x": st.integers(0, 1)}, user="id", max_size=4, max_rows_per_user=3)
    result = trace(rounds, epsilon=0.5, domain=users, samples=90, seed=0)
    assert result.verdict == ("accounted" if by_user else "unaccounted")


def test_the_result_gives_the_accountants_figures():
    result = trace(more_steps, domain=POINTS, args={"slip": False}, samples=45, **CLAIM)
    assert result.total == pytest.approx(ACCOUNTANT, rel=0.002)
    assert "8 steps at rate 0.1, noise multiplier 1.2, clipping norm 1" in str(result)
    assert "size is taken to be private" in str(result)


def test_without_the_accountant_the_result_says_what_to_install(monkeypatch):
    for module in (composition, sampled_trials):
        monkeypatch.setattr(module, "has_accountant", lambda: False)
    result = trace(more_steps, domain=POINTS, args={"slip": False}, samples=45, **CLAIM)
    assert result.verdict == "inconclusive"
    assert "dpcheck[accounting]" in result.findings[0].message


@pytest.mark.parametrize("slip", [None, "norm", "carried"])
def test_a_long_call_is_sketched_and_a_slip_at_one_step_still_shows(slip, monkeypatch):
    monkeypatch.setattr(sampled_trials, "MOST_KEPT_BYTES", 1)
    monkeypatch.setattr(sampled_trials, "_KEPT_STEPS", 1)
    monkeypatch.setattr("dpcheck.noise.sampling._KEPT_ENTRIES", 0)

    def wide(points, rng):
        x, w, last = np.tile(start(points)[0], 700), np.zeros(2100), 0
        for step in range(STEPS):
            norm = 1.5 if (slip, step) == ("norm", 4) else 1
            total = clipped(w - x[rng.random(len(x)) < RATE], norm).sum(0)
            total, last = total + last * ((slip, step) == ("carried", 4)), total
            w -= 0.01 * (total + rng.normal(0, SIGMA, w.size))
        return w

    result = trace(wide, domain=POINTS, samples=45, **CLAIM)
    assert result.verdict == ("unaccounted" if slip else "accounted")
    if not slip:
        assert result.total == pytest.approx(ACCOUNTANT, rel=0.002)
        assert f"the exact shift, at {result.sampling[0].steps_in_full} of 8 steps" in str(result)


@pytest.mark.parametrize("layer", ["BatchNorm1d", "Dropout"])
def test_pytorch_layers_that_mix_rows_are_located(layer):
    torch = pytest.importorskip("torch")

    def train(points):
        x = torch.tensor(points).reshape(-1, 3)
        model, w = getattr(torch.nn, layer)(*[3] * (layer != "Dropout")), torch.zeros(3)
        for _ in range(2):
            batch = x[torch.bernoulli(torch.full((len(x),), RATE)).bool()]
            g = w - model(torch.cat([torch.ones(2, 3), batch]))[2:].detach()  # slip
            g = g / g.norm(dim=1, keepdim=True).clamp(min=1)
            w -= g.sum(0) + SIGMA * torch.randn(3)
        return w, model.state_dict()

    result = trace(train, domain=POINTS, samples=60, **CLAIM)
    assert result.verdict == ("accounted" if layer == "Dropout" else "unaccounted")
    if layer != "Dropout":
        assert "BatchNorm" in result.findings[0].message
        assert "# slip" in result.findings[0].place.text


def test_the_command_takes_a_public_size(tmp_path):
    from click.testing import CliRunner

    from dpcheck.cli import main

    (tmp_path / "loop.py").write_text(
        "def f(rows, rng):\n"
        "    return sum(x for x in rows if rng.random() < 0.1) + rng.laplace(0, 0.5), len(rows)\n"
    )
    report = tmp_path / "report.json"
    words = ["trace", f"{tmp_path / 'loop.py'}:f", "--epsilon", "0.5", "--samples", "60"]
    words += ["--domain", "datasets(integers(0, 1))", "--seed", "0", "--json", str(report)]
    assert CliRunner().invoke(main, words).exit_code == 3
    assert CliRunner().invoke(main, [*words, "--public-size"]).exit_code == 0
    (row,) = json.loads(report.read_text())["checks"]
    assert (row["public_size"], row["sampling"][0]["rate"]) == (True, 0.1)


@pytest.mark.parametrize("keywords", [{"public_size": 1}, {"public_size": True, "audit": True}])
def test_a_bad_public_size_is_refused(keywords):
    with pytest.raises(InvalidArgument, match="public_size"):
        trace(more_steps, domain=POINTS, epsilon=1, **keywords)


@pytest.mark.parametrize(
    ("add", "mu"),
    [
        (lambda x, z: x - z * -0.5, 1),
        (lambda x, z: x + z[::-1] / 4, 2),
        (lambda x, z: x + z * np.linspace(0.25, 1, len(x)), 2),
        (lambda x, z: (x + z, z), None),
    ],
)
def test_a_large_draw_is_followed_as_a_small_one_is(add, mu):
    def released(rows, rng, size):
        return add(np.eye(1, size)[0] * sum(rows), rng.normal(0, 2, size))

    for size in (8, 4096):
        result = trace(released, mu=2, domain=ROWS, args={"size": size}, samples=30, seed=0)
        assert result.verdict == ("accounted" if mu else "unaccounted")
        assert mu is None or result.total == pytest.approx(mu)
