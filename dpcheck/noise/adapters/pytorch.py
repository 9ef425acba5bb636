"""PyTorch's samplers, seen through a function mode however they were imported.

Assumes that `SAMPLERS` and `MAY_DRAW` name all that draws, which a test checks by PyTorch's own
tags. Keeps true that each gives the original's types and errors, and is followed or in doubt.
"""

import functools
import math
import os
import random
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import Any

import numpy as np
import torch

from dpcheck.noise import seed_lines, seeds
from dpcheck.noise.adapters import numpy_random
from dpcheck.noise.adapters.samplers import floats, mask, noise, seeded_with, whole_numbers
from dpcheck.noise.arrays import overwrite
from dpcheck.noise.coins import flipped
from dpcheck.noise.coupling import order, seeds_for_rows
from dpcheck.noise.laws import GAUSSIAN
from dpcheck.noise.patches import Function, Patches
from dpcheck.noise.places import is_plumbing, site_of
from dpcheck.noise.run import Run, active, watching
from dpcheck.noise.traced import holds_fresh_noise, operate

_STANDARD_NORMAL = {"randn", "randn_like"}
_UNIFORM = {"rand", "rand_like"}
_INTEGERS = {"randint", "randint_like", "random_"}
_DROPOUT = {
    *("dropout", "dropout1d", "dropout2d", "dropout3d"),
    *("alpha_dropout", "feature_dropout", "feature_alpha_dropout"),
}
"""Each treats the rows of a batch independently."""
_INITIAL = {"kaiming_uniform_", "kaiming_normal_", "xavier_uniform_", "xavier_normal_"}
SAMPLERS = {
    *_STANDARD_NORMAL,
    *_UNIFORM,
    *_INTEGERS,
    *_DROPOUT,
    *_INITIAL,
    *("normal", "normal_", "uniform_", "randperm", "bernoulli", "bernoulli_", "multinomial"),
    *("poisson", "binomial", "cauchy_", "exponential_", "geometric_", "log_normal_"),
    *("_standard_gamma", "_sample_dirichlet", "gumbel_softmax"),
}
MAY_DRAW = {
    *("scaled_dot_product_attention", "multi_head_attention_forward", "native_dropout"),
    *("lstm", "gru", "rnn_relu", "rnn_tanh", "rrelu", "rrelu_", "rrelu_with_noise"),
    *("dropout_", "alpha_dropout_", "feature_dropout_", "feature_alpha_dropout_"),
    *("fractional_max_pool2d", "fractional_max_pool3d"),
}
"""Whether these draw depends on their arguments."""
_BATCH_NORM = (
    "BatchNorm mixes the rows of a batch, and its running statistics get no noise; use GroupNorm"
)
_KEY_BITS, _SEED_BITS = 62, 63
_DEFAULT_SEED = torch.Generator().initial_seed()
_INIT_FILE = str(torch.nn.init.__file__)
_DATA_FOLDER = os.path.dirname(torch.utils.data.__file__)


def install(patches: Patches, seed: int) -> None:
    patches.later(functools.partial(torch.set_rng_state, torch.get_rng_state()))
    torch.default_generator.manual_seed(random.Random(f"torch {seed}").getrandbits(_SEED_BITS))
    patches.method(torch._C.Generator, "manual_seed", _seeded, current=active)
    patches.method(torch._C.Generator, "seed", _seeded_by_system, current=active)
    mode = _Samplers()
    patches.later(mode.leave)
    mode.enter()
    # These two take no part in the function mode.
    patches.function(torch.from_numpy, _from_numpy)
    new = torch.nn.Parameter.__new__
    patches.set(torch.nn.Parameter, "__new__", staticmethod(functools.partial(_parameter, new)))


def _seeded(run: Run, original: Function, generator: Any, seed: Any) -> Any:
    result = original(generator, seed)
    if not run.own:
        seeds.origins[_stream(generator)] = seeded_with(run, seed)
    return result


def _seeded_by_system(run: Run, original: Function, generator: Any) -> int:
    run.seeds.learn([seed := run.entropy(_SEED_BITS)], _SEED_BITS)
    generator.manual_seed(seed)
    return seed


def _stream(generator: Any) -> tuple[str, int]:
    return "torch", generator.initial_seed()


def _older(generator: Any) -> seeds.SeedOrigin:
    if generator is torch.default_generator:
        return seeds.older(
            seed_lines.global_generator("torch.manual_seed", "torch.random.manual_seed")
        )
    if (seed := generator.initial_seed()) != _DEFAULT_SEED:
        return seeds.older(seed_lines.own_generator(generator, seed, None, "manual_seed"), seed)
    cause = "a torch.Generator always starts alike until its seed() is called"
    return seeds.SeedOrigin(0, seed_lines.unseeded_generator("torch.Generator"), cause)


def _choices(name: str, sample: Any, args: Any, kwargs: Any) -> float:
    """How many values each of the random integers can take."""
    ends: list[Any] = [arg for arg in args if isinstance(arg, Integral)]
    ends += [kwargs[end] for end in ("low", "from", "high", "to") if kwargs.get(end) is not None]
    if not ends:
        return 0 if sample.is_floating_point() or name != "random_" else 256**sample.itemsize / 2
    return float(ends[-1] - (ends[0] if len(ends) > 1 else 0))


def _from_numpy(run: Run, original: Function, array: Any) -> Any:
    return operate("from_numpy", original, [array])


def _parameter(original: Function, *args: Any, **kwargs: Any) -> Any:
    return operate("Parameter", original, args, kwargs)


class _Samplers(torch.overrides.TorchFunctionMode):  # type: ignore[misc]
    entered = False

    def enter(self) -> None:
        self.__enter__()
        self.entered = True

    def leave(self) -> None:
        if self.entered:
            self.entered = False
            self.__exit__(None, None, None)

    def __torch_function__(
        self, function: Any, types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        name, kwargs = getattr(function, "__name__", ""), kwargs or {}
        if name in MAY_DRAW and (run := watching()):
            state, result = torch.get_rng_state(), function(*args, **kwargs)
            if not torch.equal(state, torch.get_rng_state()):
                run.unseen(f"PyTorch's {name}")
            return result
        if (name in SAMPLERS or "generator" in kwargs) and (run := active()) and not run.own:
            return _sample(run, name, function, args, kwargs)
        if name == "batch_norm" and kwargs.get("training") and (run := watching()):
            run.hint(_BATCH_NORM, site_of())
        if name in ("tensor", "as_tensor") and args and holds_fresh_noise(args[0]):
            return operate(name, function, args, kwargs)
        return function(*args, **kwargs)


def _sample(run: Run, name: str, function: Function, args: Any, kwargs: Any) -> Any:
    if name in _DROPOUT and not kwargs.get("training", True):
        return function(*args, **kwargs)
    generator = kwargs.get("generator") or torch.default_generator
    key = int(torch.randint(2**_KEY_BITS, (), generator=generator, device=generator.device))
    run.sources.append(key)
    run.seeds.drew(key, _stream(generator), lambda: _older(generator))
    if run.in_primitive:
        return function(*args, **kwargs)
    with run.drawing():
        return _followed(run, name, key, generator, functools.partial(function, *args, **kwargs))


def _followed(run: Run, name: str, key: int, generator: Any, draw: functools.partial[Any]) -> Any:
    function, args, kwargs = draw.func, draw.args, draw.keywords
    if name in _DROPOUT and args and type(args[0]) is torch.Tensor and args[0].ndim > 1:
        return _dropout(run, key, generator, draw)
    if what := _public_draw(name, kwargs):
        with _kept(generator):
            generator.manual_seed(*seeds_for_rows(run, key, 1, what))
            return draw()
    if kwargs.get("out") is None:
        if name in _STANDARD_NORMAL:
            return noise(run, GAUSSIAN, key, draw(), 1.0)
        if name == "normal_":
            return _filled(run, key, function, *args, **kwargs)
        if name == "normal":
            return _normal(run, key, function, *args, **kwargs)
        if name in ("bernoulli", "bernoulli_") and args:
            given = (
                args[1] if args[1:] else kwargs.get("p", args[0] if name == "bernoulli" else 0.5)
            )
            chance, sample = floats(given), draw()
            return overwrite(sample, flipped(run, key, tuple(sample.shape), chance))
    sample = draw()
    if name == "multinomial" and args and sample.ndim == 1:
        weights = floats(args[0])
        again = bool(args[2] if args[2:] else kwargs.get("replacement"))
        if again or np.count_nonzero(weights) >= len(sample):
            choice = np.random.Generator(np.random.PCG64(key)).choice
            given = len(weights), len(sample), again, weights / weights.sum()
            return overwrite(sample, numpy_random.HANDLERS["choice"](run, key, choice, *given))
    if name in _UNIFORM and kwargs.get("out") is None:
        return mask(run, key, sample)
    if name == "randperm":
        return overwrite(sample, order(run, key, len(sample)))
    if name in _INTEGERS:
        choices = _choices(name, sample, args, kwargs)
        whole_numbers(run, f"PyTorch's {name}", key, sample.cpu().long().numpy(), choices)
    else:
        run.unseen(f"PyTorch's {name}")
    return sample


def _public_draw(name: str, kwargs: Any) -> str | None:
    """What a draw is for, where PyTorch's own interface says that it is no noise."""
    file = next((frame[0] for frame in site_of() if not is_plumbing(frame[0])), "")
    if file == _INIT_FILE or kwargs.get("requires_grad"):
        return "weights"
    if name == "random_" and file.startswith(_DATA_FOLDER):
        return "data loader's seed"
    return "dropout" if name in _DROPOUT else None


@contextmanager
def _kept(generator: Any) -> Iterator[None]:
    state = generator.get_state()
    try:
        yield
    finally:
        generator.set_state(state)


def _dropout(run: Run, key: int, generator: Any, draw: functools.partial[Any]) -> Any:
    """Each row has a seed of its own, so that an inserted row leaves the others their masks."""
    batch, *others = draw.args
    options = draw.keywords | ({"inplace": False} if "inplace" in draw.keywords else {})
    if not batch.numel():
        return draw()
    try:
        entries = batch.detach().flatten(1).double().cpu().numpy()
        labels = entries @ np.geomspace(1, math.e, entries.shape[1])
    except RuntimeError:  # Under `vmap`, a tensor has no numbers of its own.
        labels = None
    rows = []
    with _kept(generator):
        seeds = seeds_for_rows(run, key, len(batch), "dropout", labels)
        for row, seed in zip(batch.split(1), seeds, strict=True):
            generator.manual_seed(seed)
            rows.append(draw.func(row, *others, **options))
    return batch.copy_(torch.cat(rows)) if draw.keywords.get("inplace") else torch.cat(rows)


def _normal(
    run: Run,
    key: int,
    function: Function,
    mean: Any = 0.0,
    std: Any = 1.0,
    *args: Any,
    **kwargs: Any,
) -> Any:
    zero = torch.zeros_like(mean) if isinstance(mean, torch.Tensor) else 0.0
    return noise(run, GAUSSIAN, key, function(zero, std, *args, **kwargs), std, floats(mean))


def _filled(
    run: Run, key: int, function: Function, tensor: Any, mean: Any = 0, std: Any = 1, **kwargs: Any
) -> Any:
    """Only what `normal_` returns can be followed, not the tensor that it fills."""
    sample = function(tensor, mean, std, **kwargs) - mean
    run.doubt("use", "normal_ fills a tensor that cannot be followed; use what it returns", (key,))
    return noise(run, GAUSSIAN, key, sample, std, floats(mean))
