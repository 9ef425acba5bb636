"""What is asked and what is promised. Both are made of public data alone."""

import math
from dataclasses import dataclass, field
from typing import Self

from dpmatch import arguments, arithmetic
from dpmatch.errors import InvalidArgument
from dpmatch.mechanisms import Mechanism
from dpmatch.noise import SAMPLERS

QUERIES = ("exists", "count", "report", "locate")
ALL_MATCHES, EACH_MATCH = "all-matches", "each-match"


@dataclass(frozen=True)
class Plan:
    """With chance 1 - beta, no window within k is missed and none past max_distance is used."""

    query: str
    method: str
    algorithm: str
    n: int
    m: int
    k: int
    epsilon: float
    beta: float
    max_distance: int
    """(1 + gamma)·k + alpha, rounded down."""
    gamma: float
    alpha: float
    mechanism: Mechanism = field(repr=False)

    @property
    def vacuous(self) -> bool:
        """Whether every window of every text is within max_distance."""
        return self.max_distance >= self.m

    def __str__(self) -> str:
        if self.vacuous:
            return (
                f"vacuous: it allows a distance of {self.max_distance:,} on a pattern of "
                f"{self.m:,} symbols, so every window qualifies"
            )
        promise = {
            "exists": "yes if a window is within {k:,}, and the witness is within {most:,}",
            "count": "every window within {k:,} is counted, and no more than are within {most:,}",
            "report": "every window within {k:,} is reported, and none past {most:,}",
            "locate": "{which} window within {k:,} is overlapped by a reported one, and none past "
            "{most:,} is reported",
        }[self.query].format(
            k=self.k,
            most=self.max_distance,
            which="any one given" if self.method == EACH_MATCH else "every",
        )
        return f"{promise}, except with probability {self.beta:g}"


@dataclass(frozen=True)
class Question:
    query: str
    n: int
    m: int
    k: int
    epsilon: float
    beta: float
    noise: str = "geometric"
    strands: int = 1
    """So many patterns of one length share a single draw."""

    @classmethod
    def checked(
        cls,
        query: str,
        n: int,
        m: int,
        k: int,
        epsilon: float,
        beta: float,
        noise: str,
        strands: int = 1,
    ) -> Self:
        question = cls(
            arguments.one_of("query", query, QUERIES),
            arguments.whole("n", n),
            m,
            arguments.whole("k", k),
            arguments.epsilon(epsilon),
            arguments.beta(beta),
            arguments.one_of("noise", noise, SAMPLERS),
            strands,
        )
        arguments.pattern_fits(m, question.n)
        if question.k > m:
            raise InvalidArgument(f"k must be at most the pattern's length, {m:,}, not {k:,}")
        return question

    @property
    def windows(self) -> int:
        return int(arithmetic.window_count(self.n, self.m))

    def log(self, events: int) -> float:
        """ln(events/β), the logarithm in every union bound."""
        return math.log(events) - math.log(self.beta)

    def plan(
        self, method: str, algorithm: str, mechanism: Mechanism, allowed: float, gamma: float = 0.0
    ) -> Plan:
        """The plan of a mechanism that uses no window further off than `allowed`."""
        return Plan(
            query=self.query,
            method=method,
            algorithm=algorithm,
            n=self.n,
            m=self.m,
            k=self.k,
            epsilon=self.epsilon,
            beta=self.beta,
            max_distance=math.floor(allowed),
            gamma=gamma,
            alpha=allowed - (1 + gamma) * self.k,
            mechanism=mechanism,
        )
