"""Calling the function with every sampler patched, within the budget.

Assumes that the adapters see every draw, or else raise a doubt. Keeps true that each call has its
own copy of the input and its own seeds, that an exception is an output, and that a call during
which something was still unpatched is made again.
"""

import functools
import logging
import random
import sys
from collections import Counter
from collections.abc import Callable, Container, Hashable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from importlib.machinery import SourceFileLoader
from traceback import format_exception
from types import ModuleType
from typing import Any

from dpcheck.core.budget import Budget
from dpcheck.core.outputs.strict import Part, UnreadableOutput, parts_of
from dpcheck.core.problem import Problem
from dpcheck.domains import Pair
from dpcheck.errors import TargetError
from dpcheck.noise import adapters, primitives
from dpcheck.noise.adapters.numpy_seeds import global_state
from dpcheck.noise.addresses import Address, Addresses, Naming
from dpcheck.noise.coins import Script
from dpcheck.noise.conversions import Conversions
from dpcheck.noise.coupling import Twins, realigned
from dpcheck.noise.findings import Kind
from dpcheck.noise.held_samplers import rebind_held
from dpcheck.noise.patches import ONE_RECORDER, Patches
from dpcheck.noise.places import Site, is_ours
from dpcheck.noise.pushes import Push
from dpcheck.noise.rows import SharedRows
from dpcheck.noise.run import Luck, Run, active, running
from dpcheck.noise.sampling import RowSampler, SamplingPlan
from dpcheck.noise.traced import TracedNoise, returned
from dpcheck.targets.calls import Call, plan_call
from dpcheck.targets.copies import copier
from dpcheck.targets.jobs import Watcher
from dpcheck.targets.logs import Message, captured
from dpcheck.targets.messages import exception_line
from dpcheck.targets.own_code import own_files
from dpcheck.targets.portable.parameters import parameter_lists
from dpcheck.tracing.judge.shelf import ReleaseLog
from dpcheck.tracing.judge.state import KeptState

_OWN_STREAM = 0xD9C4EC
"""Ends our seeds. NumPy reads (42, 0) as 42, which the code under check may use too."""


@dataclass(frozen=True)
class TracedCall:
    """A finished call."""

    run: Run
    output: list[Part]
    error: BaseException | None
    log: list[Message]
    classes: dict[type, None]
    """Of all that is in the output."""
    twins: Twins | None = None
    """Of a recording: which of its public draws the second input shares, if not all in order."""
    sampling: SamplingPlan | None = None
    """Of a recording: what its replays are to do with the differing row's coins."""

    def on_classes(self, names: Container[str]) -> list[Part] | None:
        """What the output now shows through class attributes of these names; None if unreadable."""
        spaces = (vars(base) for kind in self.classes for base in kind.__mro__)
        held = [value for space in spaces for name, value in space.items() if name in names]
        try:
            return parts_of(held, resolve=_resolved) if held else []
        except UnreadableOutput:
            return None


Observer = Callable[[Run], AbstractContextManager[Any]]


class Caller:
    def __init__(self, problem: Problem, function: Callable[..., Any], budget: Budget) -> None:
        self.function, self.budget = function, budget
        self._options, self._seed = problem.options, problem.seed
        self._entropy = random.Random(f"entropy {problem.seed}").getrandbits
        self._plans: dict[tuple[str, ...], Call] = {}
        self._patches = Patches([getattr(function, "__globals__", {})])
        self._conversions = Conversions(self._patches)
        self._installed: set[Any] = set()
        self._modules = self._kept = 0
        self._calling_since: float | None = None
        self.located: set[Site] = set()
        self.gathered: set[Site] = set()
        self.sources: Counter[Hashable] = Counter()
        self.naming: Naming | None = None
        """If set, new recordings match their noise by key."""
        self.most_bytes: int | None = None
        """If set, a call that tosses coins and releases more ends with `LongCall`."""
        self.plan: Call | None = None
        self.state = KeptState(own_files(function))
        self.watch: Watcher | None = None
        """A search may set it, to see what the next calls do."""

    @property
    def hung(self) -> bool:
        """Whether a call was cut short after it had taken longer than all before it."""
        since = self._calling_since
        return since is not None and self.budget.elapsed - since > since

    @contextmanager
    def patched(self) -> Iterator[None]:
        if active():
            raise TargetError("a traced function cannot start a trace of its own")
        with ONE_RECORDER:
            try:
                # Unlikely draws, such as an empty batch, make libraries log on every call.
                self._patches.later(
                    functools.partial(logging.disable, logging.root.manager.disable)
                )
                if not self._options.logs:
                    logging.disable(max(logging.WARNING, logging.root.manager.disable))
                yield
            finally:
                self._patches.undo()

    def record(
        self, pair: Pair, luck: Luck, push: Push | None = None, like: Run | None = None
    ) -> TracedCall:
        """Call the function on the pair's first input, with the shuffles and choices of `like`."""
        rows = SharedRows(pair.first, pair.second)
        shared: dict[str, Any] = {"recording": like, "spare_keys": like.spare_keys} if like else {}
        keys = None if self.naming is None else functools.partial(Addresses, self.naming)
        return self._call(
            pair.first, pair, None, keys, luck=luck, rows=rows, push=push, redraws=True, **shared
        )

    def record_sampled(
        self, pair: Pair, luck: Luck, push: Push | None, plan: SamplingPlan
    ) -> TracedCall:
        """A recording without the differing row, which the pair's second input has."""
        rows = SharedRows(pair.first, pair.second)
        settings: dict[str, Any] = {"luck": luck, "rows": rows, "push": push}
        call = self._call(pair.first, pair, None, sampling=plan, redraws=True, **settings)
        return replace(call, sampling=plan)

    def record_again(self, pair: Pair, of: TracedCall, held: Mapping[Address, float]) -> TracedCall:
        """A recording like one that was made by key, with its noise at these deviates."""
        run = of.run
        assert run.addresses is not None
        keys = functools.partial(Addresses, run.addresses.naming, held)
        shared: dict[str, Any] = {"luck": run.luck, "rows": run.rows, "spare_keys": run.spare_keys}
        again = self._call(pair.first, pair, None, keys, recording=run, redraws=True, **shared)
        again.run.push = run.push
        return replace(again, twins=of.twins)

    def surveys(self, pair: Pair, like: Run, push: Push) -> list[TracedCall]:
        """A call on each input that notes which keys each noisy number might be for."""
        shared: dict[str, Any] = {
            "luck": like.luck,
            "rows": like.rows,
            "recording": like,
            "push": push,
        }
        return [
            self._call(data, pair, None, lambda: Addresses({}, survey={}), **shared)
            for data in (pair.first, pair.second)
        ]

    def replay(
        self,
        pair: Pair,
        data: Any,
        of: TracedCall,
        observer: Observer | None = None,
        held: Mapping[Address, float] | None = None,
        script: Script | None = None,
    ) -> TracedCall:
        """Call it on `data`, forcing what was recorded, but for the numbers that are `held`."""
        run = of.run if of.twins is None or data is pair.first else realigned(of.run, of.twins)
        known = run.addresses
        keys = functools.partial(Addresses, known.naming, held or {}, known) if known else None
        settings = {"luck": run.luck, "rows": run.rows, "recording": run, "script": script}
        return self._call(data, pair, observer, keys, of.sampling, **settings)

    def _call(
        self,
        data: Any,
        pair: Pair,
        observer: Observer | None,
        keys: Callable[[], Addresses] | None = None,
        sampling: SamplingPlan | None = None,
        **settings: Any,
    ) -> TracedCall:
        has_row = data is not pair.first
        if sampling and sampling.stand_in is not None and not has_row:
            data = sampling.stand_in
        while True:
            self.budget.spend(1)
            self._adapt()
            run = Run(self._entropy, self.located, self.gathered, self.sources, **settings)
            run.releases = log = ReleaseLog()
            log.most_bytes = self.most_bytes
            run.sampler = RowSampler(sampling, has_row=has_row) if sampling else None
            run.addresses = addresses = keys() if keys else None
            run.push = functools.partial(addresses.push, run.push) if addresses else run.push
            self._calling_since = self.budget.elapsed
            traced = self._call_once(run, data, pair, observer)
            self._calling_since, run.push = None, settings.get("push")
            log.shelve_last()
            # What was imported during the call was not patched, and may draw as it loads.
            if len(sys.modules) == self._modules and not self._conversions.open(run.converting):
                self._kept += 1
                self.sources.update(set(run.sources))
                return traced

    def _adapt(self) -> None:
        if len(sys.modules) != self._modules:
            adapters.install_new(self._patches, self._installed, self._seed)
            primitives.install(self._patches, self._installed)
            self._patches.rebind()
            if not self._modules:
                rebind_held(self._patches, self.function, self._options.args)
                self._watch_state()
            self._modules = len(sys.modules)

    def _watch_state(self) -> None:
        """A module that a call imports is watched from the moment that it has loaded."""
        self.state.watch([("the target", self.function), *self._options.args.items()])
        load = SourceFileLoader.exec_module

        def exec_module(loader: SourceFileLoader, module: ModuleType) -> None:
            load(loader, module)
            self.state.watch([(loader.name, module)])

        self._patches.set(SourceFileLoader, "exec_module", exec_module)

    def _call_once(self, run: Run, data: Any, pair: Pair, observer: Observer | None) -> TracedCall:
        names = ("input", *pair.public)
        if names not in self._plans:
            self._plans[names] = plan_call(self.function, names, self._options)
        self.plan = plan = self._plans[names]
        arguments = [copier(argument)() for argument in (data, *pair.public.values())]
        # Each call has seeds of its own, so that what is not replayed shows as a difference.
        function = plan.bind(self.function, (self._seed, self._kept, _OWN_STREAM))
        size = {"size": 1} if plan.batched else {}
        generator, state = global_state()
        error, classes = None, dict[type, None]()

        def resolved(value: Any) -> Any:
            classes[type(value := _resolved(value))] = None
            return value

        watched = self.watch.around(self.function, plan.keywords) if self.watch else nullcontext()
        logged: AbstractContextManager[list[Message]] = (
            captured(own_files(self.function)) if self._options.logs else nullcontext([])
        )
        with logged as log, running(run):
            try:
                with observer(run) if observer else watched:
                    result = function(*arguments, **size)
            except (Exception, SystemExit) as raised:
                if isinstance(raised, MemoryError) and not (
                    run.push or (run.recording or run).push
                ):
                    raise  # The tracer's own copies may be the cause, so it is no output.
                error, printed = raised, format_exception(raised, limit=0)  # With its causes.
                result = exception_line(raised), type(raised), raised.args, vars(raised), printed
                _doubt_exception(run, raised)
            try:
                output = parts_of(result, "the exception" if error else "output", resolved)
            except UnreadableOutput as unreadable:
                output = []
                run.doubt("output", f"{unreadable}, so two outputs cannot be compared")
            if generator not in run.touched and global_state()[1] != state:
                run.unseen("a draw from numpy.random by a name that was bound beforehand")
        return TracedCall(run, output, error, log, classes)


def has_size_of_its_own(function: Callable[..., Any]) -> bool:
    """If so, `size=1` would trace less than a plain call releases."""
    sizes = (p for listed in parameter_lists(function) for p in listed if p.name == "size")
    return any(not size.required and size.default not in (None, 1) for size in sizes)


def _resolved(value: Any) -> Any:
    return returned(value) if isinstance(value, TracedNoise) else value


def site_of_error(error: BaseException) -> Site:
    frames = []
    entry = error.__traceback__
    while entry is not None:
        frames.append((entry.tb_frame.f_code.co_filename, entry.tb_lineno, entry.tb_lasti))
        entry = entry.tb_next
    return tuple(frame for frame in reversed(frames) if not is_ours(frame[0]))


def _doubt_exception(run: Run, error: BaseException) -> None:
    """Code that wants a real float or array may refuse what stands for one."""
    refused = isinstance(error, TypeError | AttributeError | AssertionError) and run.unused
    if refused or TracedNoise.__name__ in str(error):
        run.doubts[exception_line(error)] = refusal(error)


def refusal(error: BaseException) -> tuple[Kind, str, Site]:
    cause = "traced noise is no real float or array until it is added to something"
    return "use", f"{exception_line(error)}, perhaps because {cause}", site_of_error(error)
