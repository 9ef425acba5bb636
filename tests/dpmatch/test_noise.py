import decimal
import math
import os
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from dpmatch import noise


def cdf(z, scale):
    """P(Z ≤ z)."""
    a = math.exp(-1 / scale)
    tail = np.exp(-np.where(z < 0, -z, z + 1) / scale) / (1 + a)
    return np.where(z < 0, tail, 1 - tail)


def fit(draws, scale):
    edges = np.unique(np.round(scale * np.linspace(-5, 5, 41)))
    observed = np.bincount(np.searchsorted(edges, draws), minlength=len(edges) + 1)
    expected = np.diff(cdf(edges, scale), prepend=0, append=1) * len(draws)
    return stats.chisquare(observed, expected).pvalue


def script_uniform(monkeypatch, digits, bits):
    """The next draw is positive, and its U is digits/2^bits."""
    stream = format(digits, f"0{bits}b").ljust(bits + 640, "0")
    words = [int(stream[:15], 2) << 1, int(stream[15:53], 2) << 26]
    words += [int(stream[i : i + 64], 2) for i in range(53, len(stream) - 64, 64)]
    monkeypatch.setattr(noise, "_words", lambda count, rng: np.array([words.pop(0)], np.uint64))


@pytest.mark.parametrize("scale", [0.4, 2, Fraction(24, 7), 300, 10**6])
def test_geometric_fits_its_distribution(scale):
    draws = noise.geometric(scale, (300_000,), np.random.default_rng(1))
    assert fit(draws, float(scale)) > 1e-4
    assert fit(draws, 1.05 * scale) < 1e-4


def test_the_decimal_path_alone_fits_too(monkeypatch):
    monkeypatch.setattr(noise, "_MARGIN", 10.0)
    assert fit(noise.geometric(Fraction(37, 11), (3000,), np.random.default_rng(2)), 37 / 11) > 1e-4


def test_the_table_agrees_with_decimals_at_both_ends_of_every_step():
    table = noise._table(noise._magnitude_law(5, 0))[::2]
    settled = table != noise._UNSETTLED
    assert settled.mean() > 0.99
    for cell in np.flatnonzero(settled & ~(np.roll(settled, 1) & np.roll(settled, -1))).tolist():
        a = decimal.Decimal("-0.2").exp()
        for end in (cell, cell + 1):
            assert table[cell] == math.floor(-5 * (end * (1 + a) / 2**16).ln())


@pytest.mark.parametrize("z", [1, 7, 200])
def test_uniforms_that_differ_in_the_300th_bit_fall_on_either_side_of_a_step(monkeypatch, z):
    with decimal.localcontext(prec=200):
        a = (decimal.Decimal(-1) / 3).exp()
        step = math.floor(2 * a**z / (1 + a) * 2**300)
    script_uniform(monkeypatch, step, 300)
    assert noise.geometric(3, (1,), None).tolist() == [z]
    script_uniform(monkeypatch, step + 1, 300)
    assert noise.geometric(3, (1,), None).tolist() == [z - 1]


def test_the_tail_goes_on_where_floats_end(monkeypatch):
    script_uniform(monkeypatch, 1, 2000)
    assert noise.geometric(1, (1,), None).tolist() == [1386]  # 2000·ln 2 + ln(2/(1 + 1/e))


def test_huge_scales_give_integers_of_any_size_and_parity():
    draws = noise.geometric(10**30, (200,), np.random.default_rng(3)).tolist()
    assert 0.3 < np.mean([draw % 2 for draw in draws]) < 0.7
    assert 0.7 < np.mean([abs(draw) / 10**30 for draw in draws]) < 1.3


def test_the_callers_decimal_settings_do_not_matter():
    with decimal.localcontext(prec=2, traps=[decimal.Inexact]):
        assert fit(noise.geometric(4.25, (100_000,), np.random.default_rng(4)), 4.25) > 1e-4


@pytest.mark.parametrize(
    ("limit", "scale"), [(1, 2), (-11, 2), (-14, 2), (-15, 2), (-18, 2), (-1, 0.14)]
)
def test_coins_have_the_bias_of_the_tail(limit, scale):
    coins = noise.at_most(limit, scale, (4, 5_000_000 if limit < -14 else 10**6), rng(5))
    chance = float(cdf(np.array(limit), scale))
    assert stats.binomtest(int(coins.sum()), coins.size, chance).pvalue > 1e-4


def test_rare_draws_reach_the_first_and_the_last_place_equally():
    generator = rng(6)
    places = np.concatenate([noise._rare_draws(3, generator) for _ in range(12_800)])
    assert np.bincount(places) == pytest.approx([50, 50, 50], abs=25)


def test_laplace_fits_its_distribution():
    draws = noise.laplace(4, (50_000,), rng(7))
    assert stats.kstest(draws, stats.laplace(scale=4).cdf).pvalue > 1e-4


def test_without_a_generator_every_bit_comes_from_the_system(monkeypatch):
    def draws(seed):
        monkeypatch.setattr(os, "urandom", rng(seed).bytes)
        return noise.geometric(1000, (500,), None).tolist()

    assert draws(1) == draws(1) != draws(2)


def rng(seed):
    return np.random.default_rng(seed)
