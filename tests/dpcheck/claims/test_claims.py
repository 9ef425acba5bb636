"""Claims are plain values, and their curves agree with an independent accountant."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from dpcheck.claims import make_claim
from dpcheck.errors import InvalidArgument

QS = np.concatenate([np.geomspace(1e-12, 0.01, 400), np.linspace(0.01, 1, 600)])


@pytest.mark.parametrize(
    ("keywords", "kind", "words"),
    [
        ({"epsilon": 0}, "approximate", "ε = 0"),
        ({"epsilon": 1, "delta": 1e-6}, "approximate", "ε = 1, δ = 1e-06"),
        ({"rho": 0.5}, "zcdp", "ρ = 0.5"),
        ({"mu": 1}, "gaussian", "μ = 1"),
        ({"epsilon": 1.5, "order": 3}, "renyi", "ε = 1.5 at Rényi order 3"),
    ],
)
def test_a_claim_is_rebuilt_from_its_keywords(keywords, kind, words):
    claim = make_claim(**keywords)
    assert (claim.kind, str(claim)) == (kind, words)
    assert {make_claim(**claim.keywords)} == {claim}
    assert claim.at(7).value == 7
    curve = claim.largest_p(QS)
    assert np.all(curve >= QS - 1e-12)
    assert np.all(np.diff(curve) >= -1e-12)
    assert claim.largest_p(1) == pytest.approx(1)
    assert claim.largest_p(0) == pytest.approx(keywords.get("delta", 0))


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({}, "no claim"),
        ({"delta": 0.1}, "no claim"),
        ({"epsilon": 1, "rho": 1}, "epsilon and rho are different claims"),
        ({"epsilon": 1, "order": 1}, "order must be greater than 1"),
        ({"epsilon": 1, "order": 1 + 1e-15}, "order must lie between"),
        ({"epsilon": 1, "order": 1e308}, "order must lie between"),
        ({"mu": 1, "order": 2}, "order goes with epsilon"),
        ({"rho": 1, "delta": 1e-6}, "with rho has no delta"),
        ({"epsilon": 1, "order": 2, "delta": 1e-6}, "with order has no delta"),
        ({"rho": 1e308}, "rho must be at most"),
        ({"mu": -1}, "mu must be 0 or more"),
        ({"rho": float("nan")}, "rho must be a finite number"),
        ({"epsilon": True}, "epsilon must be a finite number"),
    ],
)
def test_a_bad_claim_gets_one_line(keywords, words):
    with pytest.raises(InvalidArgument, match=words):
        make_claim(**keywords)


def test_making_a_claim_does_not_load_scipy():
    code = "import sys, dpcheck.claims as c; c.make_claim(mu=1); sys.exit('scipy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def delta_of(claim, epsilon):
    return np.max(claim.largest_p(QS) - np.exp(epsilon) * QS)


def test_the_curves_agree_with_dp_accounting():
    pytest.importorskip("dp_accounting")
    from dp_accounting.pld import common, privacy_loss_distribution, privacy_loss_mechanism
    from dp_accounting.rdp.rdp_privacy_accountant import compute_delta

    gaussian = privacy_loss_mechanism.GaussianPrivacyLoss(1 / 0.8)
    worst = privacy_loss_distribution.from_privacy_parameters(
        common.DifferentialPrivacyParameters(np.log(0.99 / 0.2 - 1), 0.01)
    )
    orders = 1 + np.geomspace(0.01, 100, 200)
    for epsilon in (0.5, 1, 3):
        expected = gaussian.get_delta_for_epsilon(epsilon)
        assert delta_of(make_claim(mu=0.8), epsilon) == pytest.approx(expected, rel=1e-3)
        claim = make_claim(epsilon=np.log(0.99 / 0.2 - 1), delta=0.01)
        expected = worst.get_delta_for_epsilon(epsilon)
        assert delta_of(claim, epsilon) == pytest.approx(expected, abs=2e-3)
    # Its conversions from Rényi DP are upper bounds, and nearly tight for a small δ.
    for claim, (loose, _) in [
        (make_claim(rho=0.32), compute_delta(orders, 0.32 * orders, 3)),
        (make_claim(epsilon=1, order=4), compute_delta([4], [1], 3)),
    ]:
        assert 0.8 * loose < delta_of(claim, 3) <= 1.01 * loose


def test_gaussian_noise_lies_under_the_curves_of_its_divergences():
    qs = QS[::20]
    for claim in (make_claim(rho=0.5), make_claim(epsilon=1.5, order=3)):
        assert np.all(ndtr(ndtri(qs) + 1) <= claim.largest_p(qs) + 1e-12)
