"""The shipped scans and blocks are the algorithms that are proved."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import chi2_contingency

from dpmatch import arithmetic, noise, reference
from dpmatch.mechanisms import Counting, Periodic
from dpmatch.scan import Scan
from dpmatch.symbols import Alphabet


@settings(max_examples=150)
@given(
    distances=st.lists(st.integers(0, 12), min_size=1, max_size=12),
    threshold=st.sampled_from([-1.5, 0, 2, 3.5, 7]),
    epsilon=st.sampled_from([0.25, 1.0, 8.0]),
    kind=st.sampled_from(sorted(noise.SAMPLERS)),
    seed=st.integers(0, 2**32),
)
def test_the_scan_gives_the_same_window_on_the_same_noise(
    distances, threshold, epsilon, kind, seed
):
    sampler, drawn = noise.SAMPLERS[kind], []

    def recording(scale, shape, rng):
        values = sampler(scale, shape, rng)
        drawn.append([[(scale, value) for value in run] for run in values.tolist()])
        return values

    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(noise.SAMPLERS, kind, recording)
        scan = Scan.private(threshold, epsilon, kind)
        windows = scan.first(np.array(distances), 5, np.random.default_rng(seed))

    def replayed(scale, draws):
        drawn_at, value = next(draws)
        assert scale == drawn_at
        return value

    for window, for_threshold, for_windows in zip(windows, *drawn, strict=True):
        draws = iter(for_threshold + for_windows)
        assert reference.first_hit(distances, epsilon, threshold, replayed, rng=draws) == window


def marks_and_noise(mechanism, text, pattern, seed):
    """The shipped marks of several runs, and each batch of noise with its scale."""
    sampler, drawn = noise.SAMPLERS[mechanism.noise], []

    def recording(scale, shape, rng):
        values = sampler(scale, shape, rng)
        drawn.append((scale, values.tolist()))
        return values

    alphabet = Alphabet(pattern)
    distances = mechanism.measure(alphabet.encode(text), alphabet.pattern)
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(noise.SAMPLERS, mechanism.noise, recording)
        return mechanism.mark(distances, 3, np.random.default_rng(seed)), drawn


def on_noise(algorithm, scans):
    """Runs the plain algorithm. `scans(block)` yields each scan's noise, by its scale."""
    block_start, state = arithmetic.block_start, {}

    def entering(number, stride):
        state["scans"] = scans(number)
        return block_start(number, stride)

    def replayed(scale, _):
        if "queries" not in state or scale != pytest.approx(state["queries"][0]):
            (drawn_at, value), state["queries"] = next(state["scans"])
            assert scale == pytest.approx(drawn_at)
            return value
        return next(state["queries"][1])

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(arithmetic, "block_start", entering)
        return algorithm(noise=replayed, rng=None)


ON_BLOCKS = {
    "pattern": st.text("ab", min_size=1, max_size=7),
    "more": st.text("abc", max_size=25),
    "threshold": st.sampled_from([-1.5, 0, 1, 2.5]),
    "epsilon": st.sampled_from([1.0, 12.0, 100.0]),
    "kind": st.sampled_from(sorted(noise.SAMPLERS)),
    "seed": st.integers(0, 2**32),
}


@settings(max_examples=60)
@given(period=st.integers(1, 3), **ON_BLOCKS)
def test_periodic_reporting_marks_the_same_windows_on_the_same_noise(
    period, pattern, more, threshold, epsilon, kind, seed
):
    text, mechanism = more + pattern, Periodic(len(pattern), threshold, period, epsilon, kind)
    marks, drawn = marks_and_noise(mechanism, text, pattern, seed)

    def scans(run, block):
        for (low, bars), (high, queries) in (drawn[:2], drawn[2:]):
            yield (low, bars[run][block][0]), (high, iter(queries[run][block]))

    plain = partial(reference.periodic_matches, text, pattern, epsilon, threshold, period)
    for run, marked in enumerate(marks):
        assert on_noise(plain, partial(scans, run)) == np.flatnonzero(marked).tolist()


@settings(max_examples=60)
@given(cap=st.integers(1, 8), **ON_BLOCKS)
def test_counting_marks_the_same_windows_on_the_same_noise(
    cap, pattern, more, threshold, epsilon, kind, seed
):
    text, mechanism = more + pattern, Counting(len(pattern), threshold, cap, epsilon, kind)
    marks, ((high, queries), (low, bars)) = marks_and_noise(mechanism, text, pattern, seed)

    def scans(run, block):
        ahead = iter(queries[run][block])
        # The plain algorithm may restart once more, where no window is left.
        return (((low, bar), (high, ahead)) for bar in [*bars[run][block], 0])

    plain = partial(reference.counted_matches, text, pattern, epsilon, threshold, cap)
    for run, marked in enumerate(marks):
        assert on_noise(plain, partial(scans, run)) == np.flatnonzero(marked).tolist()


@pytest.mark.parametrize("kind", noise.SAMPLERS)
def test_both_draw_from_the_same_distribution(kind):
    rng, count = np.random.default_rng(0), 20_000
    plain = [getattr(reference, kind)(2.0, rng) for _ in range(count)]
    shipped = noise.SAMPLERS[kind](2.0, (count,), rng)
    edges = [-np.inf, *np.arange(-8.5, 9), np.inf]
    table = [np.histogram(values, edges)[0] for values in (plain, shipped)]
    assert chi2_contingency(table).pvalue > 1e-3
