"""The shipped scan is the algorithm that is proved."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import chi2_contingency

from dpmatch import noise, reference
from dpmatch.scan import Scan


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


@pytest.mark.parametrize("kind", noise.SAMPLERS)
def test_both_draw_from_the_same_distribution(kind):
    rng, count = np.random.default_rng(0), 20_000
    plain = [getattr(reference, kind)(2.0, rng) for _ in range(count)]
    shipped = noise.SAMPLERS[kind](2.0, (count,), rng)
    edges = [-np.inf, *np.arange(-8.5, 9), np.inf]
    table = [np.histogram(values, edges)[0] for values in (plain, shipped)]
    assert chi2_contingency(table).pvalue > 1e-3
