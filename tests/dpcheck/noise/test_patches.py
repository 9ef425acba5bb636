"""Nothing of a trace outlasts it."""

import builtins
import os
import random
import sys

import numpy as np
import pytest
from numpy.random import normal

from dpcheck import TargetError, Vectors, trace
from dpcheck.noise.patches import Patches


def world():
    return (
        dict(vars(np.random.Generator)),
        dict(vars(np.random.RandomState)),
        dict(vars(random.Random)),
        [id(name) for name in (np.random.laplace, normal, random.random, os.urandom)],
        np.random.bit_generator.randbits,
        np.random.get_state()[1].tobytes(),
        sys.gettrace(),
        (np.array, np.asarray, set(vars(builtins)), ending_with.__code__),
    )


class Stop(BaseException):
    pass


def ending_with(error):
    def mechanism(x):
        x + float(normal())
        raise error

    return mechanism


def test_patches_are_undone_however_a_trace_ends():
    before = world()
    settings = {"mu": 1, "domain": Vectors(1), "samples": 20, "seed": 0}
    assert trace(lambda x: normal(x), **settings)
    assert trace(lambda x: normal(x) + x, **settings).verdict == "unaccounted"
    stopped = trace(ending_with(KeyboardInterrupt), **settings)
    assert (stopped.verdict, stopped.interrupted) == ("inconclusive", True)
    with pytest.raises(TargetError):
        trace(ending_with(ValueError), **settings)
    with pytest.raises(Stop):
        trace(ending_with(Stop), **settings)
    with pytest.raises(TargetError, match="trace of its own"):
        trace(lambda x: trace(len, **settings), **settings)
    assert world() == before
    assert type(np.random.default_rng().normal()) is type(normal()) is float


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_a_step_that_fails_does_not_keep_the_others_from_being_undone(error):
    errors, undone = [error], []

    def fail_once():
        if errors:
            raise errors.pop()

    patches = Patches()
    patches.later(lambda: undone.append(True))
    patches.later(fail_once)
    with pytest.raises(error):
        patches.undo()
    assert undone


def test_a_module_imported_during_the_call_is_traced_and_restored(tmp_path, monkeypatch):
    source = "from numpy.random import laplace, default_rng\ndraw = default_rng().laplace\n"
    (tmp_path / "imported_late.py").write_text(source + "WARM_UP = laplace()\n")
    monkeypatch.syspath_prepend(tmp_path)

    def mechanism(x):
        import imported_late

        return imported_late.laplace(x, 4), imported_late.draw(x, 4)

    result = trace(mechanism, epsilon=1, domain=Vectors(1), samples=20, seed=0)
    late = sys.modules.pop("imported_late")
    assert (result.verdict, result.total) == ("accounted", pytest.approx(0.5))
    assert late.laplace is np.random.laplace
    assert type(late.draw()) is type(late.WARM_UP) is float


def test_noise_kept_from_an_earlier_call_pays_for_nothing():
    kept = []

    def mechanism(x, rng):
        kept.append(rng.laplace())
        return x[0] + kept[0]

    assert not trace(mechanism, epsilon=1, domain=Vectors(1), samples=30, seed=0)
