"""The kinds of check. One `register` gives a kind its command, table, assertion and report rows.

Code is named as `module:function` and imported when used, so that `--help` needs no NumPy and a
run does not load a solver that it has no use for.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pkgutil import resolve_name
from typing import Any

from dpcheck.project.options import (
    ARGS,
    BATCHED,
    CLAIM,
    DETECT,
    DOMAIN,
    FLAG,
    FROM_ONE,
    FROM_ZERO,
    FUNCTION,
    LAW,
    LOGS,
    NUMBER,
    POSITIVE,
    PROBABILITY,
    PUBLIC_SIZE,
    SAMPLING,
    SECONDS,
    TEXT,
    Option,
    one_of,
)
from dpcheck.reports.check import Check

Code = str | Callable[..., Any]


def loaded(code: Code) -> Callable[..., Any]:
    function: Callable[..., Any] = resolve_name(code) if isinstance(code, str) else code
    return function


@dataclass(frozen=True, kw_only=True)
class Checker:
    name: str
    """Of its command, and of its tables in a configuration."""
    kind: str
    """Of its rows in a report. The page draws them with the macro of this name, if there is one."""
    assertion: str = ""
    """Empty if it has no verdict to assert."""
    help: str
    entry_point: Code
    """Takes the target, the options, `seed`, `confidence` and `progress`; returns a `Result`."""
    options: tuple[Option, ...]
    claim: tuple[Option, ...] = CLAIM
    make_claim: Code = "dpcheck.claims:make_claim"
    """Takes the options of `claim`, and refuses bad ones before anything runs."""
    describe: Code | None = None
    """From a result to its row's claim, evidence and details, if its own words will not do."""
    undecided: str = "inconclusive"
    """Its verdict when it is cut short."""
    needs_function: bool = False
    """Whether a program, or a function in another environment, is beyond it."""
    read_witness: Code | None = None
    """From a stored witness to an item of `try_first`, if it takes them."""
    replay: Code | None = None
    """From a stored row, a target and options to a new row, if its rows have witnesses."""
    file_task: Code | None = None
    """From a name, a path and options to a task, if it reads a `file` and calls no target."""

    @property
    def keywords(self) -> dict[str, Option]:
        return {option.name: option for option in (*self.claim, *self.options)}

    def check(
        self,
        name: str,
        mechanism: Any,
        record: Mapping[str, Any] | None,
        options: Mapping[str, Any],
    ) -> Check:
        """`record` names the mechanism for replay."""
        return self.row(name, loaded(self.entry_point)(mechanism, **options), record, options)

    def row(
        self,
        name: str,
        result: Any,
        record: Mapping[str, Any] | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> Check:
        """It keeps what replay needs in order to call the target in the same way."""
        from dpcheck.domains.encoding import encode
        from dpcheck.reports.convert import in_own_words, row_of

        described = loaded(self.describe or in_own_words)(result)
        check, options = row_of(name, self.kind, result, described), options or {}
        call: dict[str, Any] = {"target": record}
        if options.get("args"):
            call["args"] = {name: encode(value) for name, value in options["args"].items()}
        if options.get("batched") is not None:
            call["batched"] = options["batched"]
        if options.get("logs"):
            call["logs"] = True
        return replace(check, details={**check.details, **call})


CHECKERS: dict[str, Checker] = {}
"""By name, in the order in which a configuration's tables run."""


def register(**fields: Any) -> Checker:
    checker = Checker(**fields)
    CHECKERS[checker.name] = checker
    return checker


CHECK = register(
    name="check",
    kind="check",
    assertion="assert_checked",
    help="""Give the strongest evidence on a claim, or run a project's checks.

    With TARGET, a claim and --domain: a proof, else a trace, else an audit. A violation exits
    with 1, and "inconclusive" with 3.

    With no TARGET: the checks in dpcheck.toml, or under [tool.dpcheck] in pyproject.toml. With
    neither, the bundled suite: lemmas, privacy, accuracy and planted bugs of the matching
    algorithms that ship with dpcheck.
    """,
    entry_point="dpcheck.combining.check:check",
    options=(
        DOMAIN,
        ARGS,
        BATCHED,
        LOGS,
        PUBLIC_SIZE,
        *SAMPLING,
        DETECT,
        Option("float_bits", FLAG, "Take a leak through float bits for a violation.", False),
    ),
    describe="dpcheck.reports.combined:describe_check",
    read_witness="dpcheck.project.stored:witness_from_json",
    replay="dpcheck.project.stored:replay_pair",
)
MEASURE = register(
    name="measure",
    kind="measure",
    help="""Bound a mechanism's ε from below and from above, with no claim.

    TARGET is module:function or file.py:function; give any `epsilon` of its own with --arg. With
    neither --samples nor --seconds, it takes 30 seconds. It exits with 3 if it found neither end.
    """,
    entry_point="dpcheck.combining.measure:measure",
    claim=(Option("delta", NUMBER, "The δ at which to bound ε; 0 by default.", 0.0),),
    make_claim=lambda **given: loaded("dpcheck.claims:make_claim")(epsilon=0, **given),
    options=(DOMAIN, ARGS, BATCHED, LOGS, *SAMPLING),
    describe="dpcheck.reports.combined:describe_measurement",
)
VERIFY = register(
    name="verify",
    kind="verify",
    assertion="assert_verified",
    help="""Prove a Python function private, from its source.

    TARGET is module:function or file.py:function, and DOMAIN is vectors(...) or datasets(...).
    A proof exits with 0 and a violation with 1. "unknown" is neither, and exits with 3.
    """,
    entry_point="dpcheck.verification.verify:verify",
    options=(DOMAIN, ARGS, replace(SECONDS, help="Give up after this long; 60 by default.")),
    describe="dpcheck.reports.convert:describe_proof",
    undecided="unknown",
    needs_function=True,
    replay="dpcheck.project.stored:replay_pair",
)
TRACE = register(
    name="trace",
    kind="trace",
    assertion="assert_accounted",
    help="""Find the line that overspends a privacy budget.

    TARGET is module:function or file.py:function. It is called twice for each pair, with every
    noise draw recorded. "accounted" exits with 0. "unaccounted" is no accusation, and exits with 3.
    """,
    entry_point="dpcheck.tracing.trace:trace",
    options=(
        DOMAIN,
        ARGS,
        LOGS,
        PUBLIC_SIZE,
        # Not shared: a number that suits an audit would keep a trace busy for hours.
        Option("samples", FROM_ONE, "Call the function at most this often."),
        SECONDS,
        Option("audit", FLAG, "Hand an unaccounted pair to the audit, which may convict.", False),
    ),
    describe="dpcheck.reports.convert:describe_trace",
    needs_function=True,
    replay="dpcheck.project.stored:replay_pair",
)
AUDIT = register(
    name="audit",
    kind="privacy",
    assertion="assert_private",
    help="""Test a privacy claim on a mechanism's outputs.

    TARGET is module:function or file.py:function. With neither --samples nor --seconds, the
    audit stops at 2 million samples or after a minute.
    """,
    entry_point="dpcheck.auditing.audit:audit",
    options=(
        DOMAIN,
        ARGS,
        BATCHED,
        LOGS,
        *SAMPLING,
        DETECT,
        Option(
            "stop_early",
            FLAG,
            "Stop at the first conviction (the default), or spend the budget on a tighter bound.",
            True,
        ),
        Option(
            "float_bits",
            FLAG,
            "Whether the low-order bits of floats count as output; by default they do.",
            True,
        ),
    ),
    describe="dpcheck.reports.convert:describe_audit",
    read_witness="dpcheck.project.stored:witness_from_json",
    replay="dpcheck.project.stored:replay_pair",
)
ACCURACY = register(
    name="accuracy",
    kind="accuracy",
    assertion="assert_accurate",
    help="""Test a claim of accuracy, on the worst inputs that a search finds.

    TARGET is module:function or file.py:function. With --domain and --truth, the claim is that
    on every input its error is at most α with probability 1 - β.

    With --query and -k it is a pattern matcher, f(text, pattern, k). With probability 1 - β, on
    every text, it finds each window within k of the pattern and none beyond (1+γ)k + α.

    \b
    Examples:
      dpcheck accuracy mine.py:count --truth mine.py:exact --alpha 4 --domain 'vectors(5)'
      dpcheck accuracy mine.py:exists --query exists -k 5 --alpha 60 --epsilon 4
    """,
    entry_point="dpcheck.accuracy.audit:audit_accuracy",
    claim=(
        replace(DOMAIN, help="The inputs that the claim covers.", required=False),
        Option("truth", FUNCTION, "Gives the exact answer on an input.", metavar="FUNCTION"),
        Option("error", FUNCTION, "Your own error(output, exact).", metavar="FUNCTION"),
        Option("interval", FLAG, "TARGET returns (low, high), which must hold the truth.", False),
        Option(
            "query",
            one_of("exists", "count", "report", "locate"),
            "The problem that the target solves.",
        ),
        Option("k", FROM_ZERO, "Windows this close must be found."),
        Option("alpha", NUMBER, "The claimed additive error."),
        Option("gamma", NUMBER, "The claimed multiplicative error.", 0.0),
        Option("max_distance", FROM_ZERO, "(1+γ)k + α, in place of --alpha and --gamma."),
        Option("beta", PROBABILITY, "How often the claim may fail.  [default: 0.05]", 0.05),
        Option(
            "epsilon",
            POSITIVE,
            "The privacy claimed too. With no error given, test the paper's guarantee at this ε.",
        ),
        Option("pattern", TEXT, "By default, a piece of the real text."),
        Option("m", FROM_ONE, "The pattern's length.  [default: 200]"),
        Option("text", TEXT, "The real text; the command line takes it from --text-file."),
        Option(
            "n",
            FROM_ONE,
            "The texts' length.  [default: that of --text-file, else 1000, or 5m if more]",
        ),
        Option("alphabet", TEXT, "The symbols that the claim covers.", metavar="SYMBOLS"),
        Option(
            "require_witness",
            FLAG,
            "Whether a yes or a count comes with a position.  [default: it does]",
            True,
            flags=("--witness/--no-witness",),
        ),
    ),
    make_claim="dpcheck.accuracy.audit:make_claim",
    options=(ARGS, BATCHED, *SAMPLING),
    describe="dpcheck.reports.accuracy:describe_either",
    read_witness="dpcheck.accuracy.audit:read_witness",
    replay="dpcheck.project.stored:replay_answer",
)
NOISE = register(
    name="noise",
    kind="noise",
    assertion="assert_noise",
    help="""Test a sampler against the law that it states.

    TARGET is module:function or file.py:function, called as f(rng, size). LAW is one of
    scipy.stats, such as 'laplace(scale=2)' or 'dlaplace(1/3)', or module:object.
    """,
    entry_point="dpcheck.goodness_of_fit.audit:audit_noise",
    claim=(Option("law", LAW, "The law of each draw.", metavar="LAW", required=True),),
    make_claim=dict,
    options=(
        ARGS,
        Option("samples", FROM_ONE, "Take so many draws; 2,000,000 by default."),
        SECONDS,
    ),
    describe="dpcheck.reports.accuracy:describe_noise",
    needs_function=True,
)
CANARIES = register(
    name="canaries",
    kind="canaries",
    assertion="assert_canaries",
    help="""Test a privacy claim on one run, from the scores of canaries.

    FILE is a CSV file with a row for each canary: `included`, from a fair coin, and `score`, which
    is higher where the run's output suggests that it was. No run can refute a claim at a
    confidence above 1 - δ, so the default is lower than an audit's.
    """,
    entry_point=lambda canaries, **given: loaded("dpcheck:audit_canaries")(*canaries, **given),
    claim=tuple(option for option in CLAIM if option.name in ("epsilon", "delta", "mu")),
    make_claim="dpcheck.canaries.audit:canary_claim",
    options=(
        Option("included_column", TEXT, "The column of the bits, if not `included`.", None, "NAME"),
        Option("score_column", TEXT, "The column of the scores, if not `score`.", None, "NAME"),
    ),
    describe="dpcheck.reports.canaries:describe_canaries",
    file_task="dpcheck.project.canary_task:canary_task",
)
