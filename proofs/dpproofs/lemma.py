"""What a lemma is."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any, TypeVar

from dpmatch import arithmetic
from dpproofs.argument import Argument
from dpproofs.code import Code

_Body = TypeVar("_Body", bound=Callable[..., None])


@dataclass(frozen=True)
class Twin:
    """A wrong version of a lemma. The solver has to refute it."""

    words: str
    replaced: Mapping[str, Any] = field(default_factory=dict)
    """Names in dpmatch's arithmetic, with what stands in for them."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """Keyword arguments for the lemma's body."""


def slip(words: str, **replaced: Any) -> Twin:
    """The same statement about wrong code."""
    return Twin(words, replaced=replaced)


def variant(words: str, **options: Any) -> Twin:
    """A wrong statement about the same code."""
    return Twin(words, options=options)


@dataclass(frozen=True)
class Lemma:
    name: str
    claim: str
    """One short phrase."""
    body: Callable[..., None]
    """Takes an Argument. Its docstring is the statement, and says what is left to the reader."""
    twins: Sequence[Twin]
    assumes: Sequence[str] = ()
    """The cited results whose conclusions are among its hypotheses."""
    scope: str = "unbounded"
    """Or the bound, in words."""

    def __post_init__(self) -> None:
        if not self.twins:
            raise ValueError(f"{self.name} needs a wrong twin")

    @property
    def statement(self) -> str:
        return " ".join((inspect.getdoc(self.body) or self.claim).split())

    def argument(self, twin: Twin | None = None, module: ModuleType = arithmetic) -> Argument:
        """Runs the module's functions on the solver's terms."""
        argument = Argument(Code(module, twin.replaced if twin else None))
        self.body(argument, **(twin.options if twin else {}))
        return argument


class Chapter(list[Lemma]):
    """The lemmas of one module, in the order in which they are written."""

    def lemma(
        self, claim: str, *twins: Twin, assumes: Sequence[str] = ()
    ) -> Callable[[_Body], _Body]:
        def add(body: _Body) -> _Body:
            self.append(Lemma(body.__name__.replace("_", "-"), claim, body, twins, assumes))
            return body

        return add
