"""Deciding how a function is called, and saying so in words.

Keeps true: the call follows from the signature, the options and the names of the inputs, never from
their values.
"""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile
from traceback import walk_stack
from typing import Any, Self
from warnings import warn

from dpcheck.errors import CallWarning, InvalidArgument, TargetError
from dpcheck.targets.messages import one_line
from dpcheck.targets.naming import describe
from dpcheck.targets.own_code import PACKAGE
from dpcheck.targets.portable.keywords import with_keywords
from dpcheck.targets.portable.parameters import Parameter, is_async, parameter_lists, plain

_SEED_NAMES = ("seed", "random_state")
_SYMBOLS = {"epsilon": "ε", "delta": "δ", "rho": "ρ", "mu": "μ"}
_POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
_NAMED = ("POSITIONAL_OR_KEYWORD", "KEYWORD_ONLY")


@dataclass(frozen=True)
class CallOptions:
    """What the user has said about the call."""

    claim: Mapping[str, float] = field(default_factory=dict)
    """The claim's keywords, such as `{"epsilon": 1.0, "delta": 0.0}`."""
    args: Mapping[str, Any] = field(default_factory=dict)
    batched: bool | None = None
    """Whether `size` is a number of outputs; None takes any free `size` to be one."""
    varied: tuple[str, ...] = ()
    """The public arguments that the search varies. Each must name a parameter."""
    logs: bool = False
    """Whether log records, warnings and printed text are outputs."""

    def varying(self, names: tuple[str, ...]) -> Self:
        for name in names:
            if name in self.args or (name == "size" and self.batched):
                other = "args" if name in self.args else "batched=True"
                raise InvalidArgument(f"both the domain's public and {other} give `{name}`")
        return replace(self, varied=names)

    @classmethod
    def checked(
        cls, claim: Mapping[str, float] | None = None, args: Any = None, batched: Any = None
    ) -> Self:
        args = {} if args is None else args
        if not isinstance(args, Mapping) or not all(isinstance(name, str) for name in args):
            raise InvalidArgument(
                f"args must map parameter names to values, as in {{'c': 2}}, not {plain(args)}"
            )
        if batched is not None and not isinstance(batched, bool):
            raise InvalidArgument(f"batched must be True, False or None, not {plain(batched)}")
        if batched and "size" in args:
            raise InvalidArgument("with batched=True dpcheck chooses `size`, so args cannot set it")
        return cls(dict(claim or {}), dict(args), batched)


@dataclass(frozen=True)
class Interface:
    """All that must be known of a function to call it, wherever it runs."""

    name: str
    parameter_lists: Sequence[Sequence[Parameter]]
    is_async: bool = False

    @classmethod
    def of(cls, function: Callable[..., Any]) -> Self:
        return cls(describe(function), parameter_lists(function), is_async(function))

    def __post_init__(self) -> None:
        if self.is_async:
            raise TargetError(
                f"{self.name} is an async function; "
                "audit a plain one that calls it with asyncio.run"
            )


@dataclass(frozen=True)
class Call:
    """How a target is called. `str` gives it in words."""

    words: str
    keywords: Mapping[str, Any] = field(default_factory=dict)
    """The claim's values that the function requires, and `args`."""
    seed_names: tuple[str, ...] = ()
    takes_rng: bool = False
    batched: bool = False
    warnings: tuple[str, ...] = ()
    """Sentences on how this call may not be the one that the user meant."""
    tentative: tuple[str, ...] = ()
    """Filled for a decorated function, unless its decorator turns out to supply them."""
    input_keywords: tuple[str, ...] = ()
    """For each input, the name by which it is passed, or "" if it goes by position."""

    @property
    def binding(self) -> tuple[Any, ...]:
        """What `with_keywords` needs to know, here or in another interpreter."""
        return self.keywords, self.seed_names, self.takes_rng, self.tentative, self.input_keywords

    def bind(self, function: Callable[..., Any], seed: Sequence[int]) -> Callable[..., Any]:
        """A function of the inputs alone, and of `size` if batched. One seed, one noise."""
        return with_keywords(function, seed, *self.binding)

    def warn(self) -> None:
        """At the user's own line: `assert dpcheck.audit(...)` shows no result when it passes."""
        files = (frame.f_code.co_filename for frame, _ in walk_stack(inspect.currentframe()))
        ours = sum(1 for _ in takewhile(lambda file: file.startswith(PACKAGE), files))
        for warning in self.warnings:
            warn(warning, CallWarning, stacklevel=ours + 1)

    def __str__(self) -> str:
        return self.words


def plan_call(
    function: Callable[..., Any] | Interface, inputs: Sequence[str], options: CallOptions
) -> Call:
    """`inputs` names the private input, then the public ones.

    A public one goes to the parameter of its name. It goes by position if there is none, or if
    only that fills the parameters that the function requires.
    """
    interface = function if isinstance(function, Interface) else Interface.of(function)
    public, own = (
        list(inputs[1:]),
        next(filter(None, map(_positional, interface.parameter_lists)), []),
    )
    for name in options.args.keys() & public:
        raise TargetError(f"the domain already gives `{name}`, so args cannot")
    if own[1 : len(inputs)] == public:
        return _plan(interface, inputs, [], options)
    free = _free_parameters(interface, 1)
    failures = []
    varied = [name for name in public if name in options.varied]
    for named in ([name for name in public if name in free or name in varied], varied, public):
        try:
            return _plan(interface, inputs, named, options)
        except TargetError as error:
            failures.append(error)
    raise failures[0]


def _plan(
    interface: Interface, all_inputs: Sequence[str], named: Sequence[str], options: CallOptions
) -> Call:
    """The public inputs in `named` go by name, and the others by position."""
    input_keywords = ("", *(name if name in named else "" for name in all_inputs[1:]))
    inputs = [name for name, keyword in zip(all_inputs, input_keywords, strict=True) if not keyword]
    free = {n: p for n, p in _free_parameters(interface, len(inputs)).items() if n not in named}
    required = [name for name, p in free.items() if p.required and name not in options.args]
    offered = {name for name, p in free.items() if not p.preset and name not in options.args}

    keywords = {name: options.claim[name] for name in required if name in options.claim}
    keywords |= options.args
    seed_names = tuple(name for name in required if name in _SEED_NAMES)
    batched = "size" in offered if options.batched is None else options.batched
    shown = dict.fromkeys(named, "<public>")
    shown |= {name: _shown(value) for name, value in keywords.items()}
    shown |= dict.fromkeys(seed_names, "<fresh integer>")
    shown |= {"rng": "<generator>"} if "rng" in offered else {}
    shown |= {"size": "<batch>"} if batched else {}

    arguments = [*_input_names(interface, inputs), *(f"{k}={v}" for k, v in shown.items())]
    short_name = interface.name.rpartition(":")[2].rpartition("<locals>.")[2]
    words = f"{short_name}({', '.join(arguments)})"
    if fault := next(_faults(interface, len(inputs), list(shown), options), None):
        raise TargetError(f"{interface.name} cannot be called as {words}: {fault}")
    warnings = tuple(_warnings(free, options, batched))
    words += ", with its logs" if options.logs else ""
    own = {p.name for parameters in interface.parameter_lists[:1] for p in parameters}
    tentative = tuple(n for n in (*keywords, *seed_names) if n in required and n not in own)
    if tentative:
        words += f", unless its decorator supplies {' or '.join(tentative)}"
    takes_rng = "rng" in offered
    return Call(
        words, keywords, seed_names, takes_rng, batched, warnings, tentative, input_keywords
    )


def _positional(parameters: Sequence[Parameter]) -> list[str]:
    return [p.name for p in parameters if p.kind in _POSITIONAL]


def _has(parameters: Sequence[Parameter], kind: str) -> bool:
    return any(p.kind == kind for p in parameters)


def _free_parameters(interface: Interface, inputs: int) -> dict[str, Parameter]:
    """Those that the inputs leave, and that can be given by name."""
    return {
        p.name: p
        for parameters in reversed(interface.parameter_lists)
        for p in parameters
        if p.kind in _NAMED and p.name not in _positional(parameters)[:inputs]
    }


def _input_names(interface: Interface, inputs: Sequence[str]) -> list[str]:
    own = next(filter(None, map(_positional, interface.parameter_lists)), [])
    return [*own[: len(inputs)], *inputs[len(own) :]]


def _faults(
    interface: Interface, inputs: int, given: Sequence[str], options: CallOptions
) -> Iterator[str]:
    if not interface.parameter_lists:
        return
    # A decorator may supply what the function inside it requires, so only its own list must be met.
    outer, inner = interface.parameter_lists[0], interface.parameter_lists[-1]
    free, taken = _free_parameters(interface, inputs), _positional(outer)[:inputs]
    if len(taken) < inputs and not _has(outer, "VAR_POSITIONAL"):
        yield f"too many positional arguments; it takes {len(taken)}, and the domain gives {inputs}"
    for name in given:
        if name in taken:
            yield f"the domain already gives `{name}` by position"
        if name in free or _has(inner, "VAR_KEYWORD"):
            continue
        if name == "size" and options.batched:
            yield "batched=True needs a parameter `size`"
        source = "args" if name in options.args else "the domain's public"
        others = f"its further ones are {', '.join(free)}" if free else "it has no further ones"
        yield f"{source} names `{one_line(name)}`, which is not one of its parameters; {others}"
    for p in outer:
        if not p.required or p.name in (*taken, *given) or p.kind.startswith("VAR_"):
            continue
        if p.kind not in _NAMED:
            yield f"`{p.name}` is positional-only, so args cannot give it; wrap the function"
        yield (
            f"missing a required argument: {p.name!r}; "
            f"give it with args={{{p.name!r}: ...}} (--arg {p.name}=...)"
        )


def _warnings(free: Mapping[str, Parameter], options: CallOptions, batched: bool) -> Iterator[str]:
    values = {name: p.default for name, p in free.items() if not p.required}
    values |= {name: plain(value) for name, value in options.args.items()}

    def source(name: str) -> str:
        return "from args" if name in options.args else "its default"

    if batched and options.batched is None and values.get("size") not in (None, 1):
        yield (
            f"`size` was taken for the number of outputs to draw at once, though its default is "
            f"{values['size']}. If it means something else, pass batched=False; if not, "
            "batched=True."
        )
    for name, claimed in options.claim.items():
        if values.get(name, claimed) != claimed:
            symbol = _SYMBOLS.get(name, name)
            advice = f" To run it at the claim, pass args={{{name!r}: {claimed:g}}}."
            yield (
                f"The target ran with {symbol} = {values[name]} ({source(name)}), but the claim "
                f"tested is {symbol} = {claimed:g}.{'' if name in options.args else advice}"
            )
    for name in (*_SEED_NAMES, "rng"):
        if isinstance(values.get(name), int) and (name != "rng" or name in options.args):
            yield (
                f"Every call ran with {name}={values[name]} ({source(name)}), so its noise may "
                f"never vary. Make `{name}` a required parameter, and each call gets a fresh one."
            )


def program_call(program: str, inputs: Sequence[str], options: CallOptions) -> Call:
    """A program has no parameters to read: it is sent `args`, whatever their names."""
    batched = options.batched is not False
    args = [f"{name}={_shown(value)}" for name, value in options.args.items()]
    sent = ", ".join([*inputs, *args, "size=<batch>" if batched else "size=1"])
    warnings = tuple(_warnings({}, options, batched=False))
    return Call(
        one_line(f"`{program}`, sent {sent}"), options.args, batched=batched, warnings=warnings
    )


def _shown(value: Any) -> str:
    return one_line(str(value if isinstance(value, bool) else plain(value)))
