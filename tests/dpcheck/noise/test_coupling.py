"""Public randomness is shared by the rows and the users that both inputs have."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import strategies as st

from dpcheck import Datasets, Pairs, Vectors, trace

ROWS = [(user, (user * user + row) % 5) for user in range(5) for row in range(3 + user // 3)]
LESS_A_USER = Pairs([(ROWS, [row for row in ROWS if row[0] != user]) for user in range(4)])
CUTS = {
    "choice": lambda items, rng: rng.choice(items, 2, replace=False),
    "positions": lambda items, rng: np.array(items)[rng.choice(len(items), 2, replace=False)],
    "shuffle": lambda items, rng: rng.shuffle(items) or items[:2],
}


def histogram(rows, rng, cut, scale=2):
    counts, by_user = np.zeros((2, 5)), {}
    for user, item in rows:
        by_user.setdefault(user, []).append(item)
    for user, items in by_user.items():
        np.add.at(counts[user % 2], cut(items, rng) if len(items) > 2 else items, 1)
    return counts + rng.laplace(0, scale, counts.shape)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", CUTS)
def test_each_users_rows_may_be_cut_down_at_random(name, seed):
    def run(**args):
        return trace(histogram, epsilon=1, domain=LESS_A_USER, args=args, samples=80, seed=seed)

    tight = run(cut=CUTS[name])
    assert (tight.verdict, tight.total) == ("accounted", pytest.approx(1)), str(tight)
    short = run(cut=CUTS[name], scale=1.9)
    assert (short.verdict, short.total) == ("unaccounted", pytest.approx(2 / 1.9)), str(short)


def test_a_row_less_changes_one_of_a_users_picks():
    domain = Pairs([(ROWS, ROWS[:at] + ROWS[at + 1 :]) for at in (0, 9, 10, 13)])
    args = {"cut": CUTS["choice"]}
    assert trace(histogram, epsilon=1, domain=domain, args=args, samples=80, seed=0)


def test_from_a_known_seed_a_missing_user_moves_the_others_picks():
    def known(rows, rng):
        picks = np.random.default_rng(0)
        return histogram(rows, rng, lambda items, _: CUTS["choice"](items, picks))

    assert trace(known, epsilon=1, domain=LESS_A_USER, samples=80, seed=0).verdict == "unaccounted"


def test_a_known_stream_tells_how_much_of_it_was_read():
    def shuffles(rows, rng, known):
        picks = np.random.default_rng(0) if known else rng
        picks.shuffle(rows)
        return len(rows) + rng.laplace(), picks.permutation(9)

    settings = {"epsilon": 1, "domain": Pairs([([1, 2], [1, 2, 3])]), "samples": 30, "seed": 0}
    assert trace(shuffles, args={"known": True}, **settings).verdict == "unaccounted"
    assert trace(shuffles, args={"known": False}, **settings)


def test_a_row_among_many_decoys_is_picked():
    def decoyed(rows, rng):
        return len(rows) + rng.laplace(), rng.choice([*range(300), *rows], replace=False)

    result = trace(decoyed, epsilon=1, domain=Pairs([([], [-1])]), samples=30, seed=0)
    assert result.verdict == "unaccounted"


def test_a_sample_from_a_huge_range_is_shared():
    def mechanism(x, rng):
        return rng.choice(10**12, 2, replace=False), x + rng.laplace()

    assert trace(mechanism, epsilon=1, domain=Vectors(1), samples=24, seed=0)


@pytest.mark.parametrize("replace", [False, None, 0])
@pytest.mark.parametrize("count", [1, 2])
def test_a_weighted_choice_without_replacement_costs_no_less_than_it_leaks(count, replace):
    laws = np.array([[0.9, 0.09, 0.01], [0.9, 0.03, 0.07]])

    def choose(bit, rng):
        picked = rng.choice(3, count, replace=replace, p=laws[bit])
        assert len(set(picked)) == count
        return picked

    def chance(p, picked):
        return math.prod(p[at] / (1 - p[list(picked[:n])].sum()) for n, at in enumerate(picked))

    outcomes = itertools.permutations(range(3), count)
    true = max(abs(math.log(chance(laws[0], o) / chance(laws[1], o))) for o in outcomes)
    result = trace(choose, epsilon=count * true, domain=Pairs([(0, 1)]), samples=40, seed=0)
    assert result.verdict == "accounted", str(result)
    assert result.total >= true * (1 - 1e-9)


@pytest.mark.parametrize("style", ["batch", "sampled", "row by row", "in place", "channels"])
def test_a_row_keeps_its_dropout_mask(style):
    torch = pytest.importorskip("torch")
    drop = (
        torch.nn.Dropout1d() if style == "channels" else torch.nn.Dropout(0.5, style == "in place")
    )

    def mechanism(rows):
        batch = torch.tensor(rows, dtype=torch.float32).reshape(-1, 1, 1).repeat(1, 4, 1)
        if style == "sampled":
            batch = batch[torch.rand(len(batch)) < 0.7]
        dropped = map(drop, batch) if style == "row by row" else drop(batch)
        return sum(dropped, torch.zeros(4, 1)) + 4 * torch.randn(4, 1)

    domain = Datasets(st.floats(-1, 1), min_size=3)
    result = trace(mechanism, mu=1, domain=domain, samples=60, seed=0)
    assert result.verdict == "accounted", str(result)
    assert not trace(mechanism, mu=0.4, domain=domain, samples=60, seed=0)
