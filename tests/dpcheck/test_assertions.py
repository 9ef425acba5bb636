import re

import pytest

import dpcheck
from dpcheck.project import running_test

BITS = dpcheck.Pairs([(0, 1)])


@pytest.fixture(autouse=True)
def outside_pytest(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(running_test, "stack", [])
        yield
    assert list(tmp_path.iterdir()) == []


def response(flip):
    return lambda bit, rng, size: bool(bit) ^ (rng.random(size) < flip)


def nearest(text, pattern, k):
    windows = (text[i : i + len(pattern)] for i in range(len(text) - len(pattern) + 1))
    distances = [sum(a != b for a, b in zip(w, pattern, strict=True)) for w in windows]
    return distances.index(min(distances)) if min(distances) <= k else None


def failure(assertion, *args, **options):
    with pytest.raises(AssertionError) as caught:
        assertion(*args, **options)
    return str(caught.value)


def test_private_code_passes_and_gives_the_result():
    result = dpcheck.assert_private(response(0.4), epsilon=1, domain=BITS, samples=5000, seed=1)
    assert result.verdict == "not_refuted"


def test_a_leak_fails_with_its_witness_and_a_seed_that_repeats_it():
    message = failure(dpcheck.assert_private, response(0.01), epsilon=1, domain=BITS)
    seed = int(re.search(r"Reproduce with: .*seed=(\d+)", message)[1])
    assert (
        str(dpcheck.audit(response(0.01), epsilon=1, domain=BITS, seed=seed).witness.event)
        in message
    )
    assert (
        failure(dpcheck.assert_private, response(0.01), epsilon=1, domain=BITS, seed=seed)
        == message
    )


def test_an_audit_that_could_not_have_convicted_fails():
    options = {"epsilon": 1, "domain": BITS, "samples": 2000, "seed": 1}
    assert "inconclusive" in failure(dpcheck.assert_private, lambda bit: 0, **options)


def test_an_interrupt_is_not_swallowed():
    def interrupted(bit):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        dpcheck.assert_private(interrupted, epsilon=1, domain=BITS, seed=1)


def test_accuracy_passes_only_when_confirmed():
    claim = {"query": "exists", "k": 1, "m": 6, "n": 12, "beta": 0.3, "seed": 1}
    assert dpcheck.assert_accurate(nearest, alpha=1, **claim).verdict == "confirmed"
    assert "vacuous" in failure(dpcheck.assert_accurate, nearest, alpha=6, **claim)
    assert "violated" in failure(dpcheck.assert_accurate, lambda *_: None, alpha=1, **claim)


def test_a_pass_at_another_epsilon_than_the_claims_warns_at_the_users_line():
    def half(bit, rng, size, epsilon=0.1):
        return response(1 / (1 + 2.7 ** (2 * epsilon)))(bit, rng, size)

    with pytest.warns(UserWarning, match="ran with ε = 0.1") as caught:
        dpcheck.assert_private(half, epsilon=1, domain=BITS, samples=5000, seed=1)
    assert [warning.filename for warning in caught] == [__file__]
