"""What a check of privacy is asked: which code, which claim, on which neighbours, called how.

Invariant: a `Problem` is valid once it is made, so no check validates these arguments again.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

from dpcheck.claims import Claim, make_claim
from dpcheck.domains import Domain
from dpcheck.domains.built_in import BuiltInDomain
from dpcheck.domains.custom import as_searched
from dpcheck.errors import InvalidArgument
from dpcheck.targets.calls import CallOptions
from dpcheck.targets.naming import Command, Folder, PythonTarget, Target, as_target
from dpcheck.validation import flag, probability, seed_or_fresh

DEFAULT_CONFIDENCE = 1 - 1e-6


class Subject(NamedTuple):
    """The part of a `Problem` that a check of any other claim, such as accuracy, has too."""

    target: Target
    options: CallOptions
    confidence: float
    seed: int

    @classmethod
    def checked(
        cls,
        mechanism: object,
        claim: Mapping[str, float],
        args: object,
        batched: object,
        python: Folder,
        confidence: object,
        seed: object,
    ) -> "Subject":
        return cls(
            as_target(mechanism, python),
            CallOptions.checked(claim, args, batched),
            probability("confidence", confidence),
            seed_or_fresh(seed),
        )


@dataclass(frozen=True)
class Problem:
    target: Target
    claim: Claim
    domain: BuiltInDomain
    options: CallOptions
    confidence: float
    """Code that meets the claim is accused with probability at most `1 - confidence`."""
    seed: int
    public_size: bool = False
    """For a trace: whether the number of rows is public."""

    @classmethod
    def checked(
        cls,
        mechanism: object,
        domain: object,
        *,
        args: object = None,
        batched: object = None,
        logs: object = False,
        python: Folder = None,
        confidence: object = DEFAULT_CONFIDENCE,
        seed: object = None,
        **claim_keywords: Any,
    ) -> Self:
        """From a user's keywords."""
        if not isinstance(domain, Domain):
            raise InvalidArgument(
                "domain must be Datasets(...), Tables(...), Vectors(...), Strings(...), Matching() "
                f"or Pairs(...), not {domain!r}"
            )
        claim = make_claim(**claim_keywords)
        subject = Subject.checked(
            mechanism, claim.keywords, args, batched, python, confidence, seed
        )
        logs = flag("logs", logs)
        if logs and not _runs_here(subject.target):
            raise InvalidArgument(
                "logs=True cannot read the logs of a program or of another interpreter; "
                "have it return them with its result"
            )
        searched = as_searched(domain)
        options = subject.options.varying(tuple(searched.varied))
        subject = subject._replace(options=replace(options, logs=logs))
        return cls(claim=claim, domain=searched, **subject._asdict())

    @property
    def runs_here(self) -> bool:
        """Whether the target can be read and traced in this process."""
        return _runs_here(self.target)

    def function(self) -> Callable[..., Any]:
        """The target, loaded into this process."""
        if isinstance(self.target, Command):
            raise InvalidArgument("a command runs in another process, so it can only be audited")
        return self.target.load() if isinstance(self.target, PythonTarget) else self.target


def _runs_here(target: Target) -> bool:
    return not isinstance(target, Command) and getattr(target, "python", None) is None
