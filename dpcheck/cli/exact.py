"""`dpcheck exact`."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from dpcheck.cli.options import COUNT, RunOptions, run_options
from dpcheck.errors import InvalidArgument
from dpcheck.project.spelling import unknown
from dpcheck.validation import positive, whole

if TYPE_CHECKING:
    from dpcheck.matching.suite.exact import Algorithm, Step
    from dpcheck.progress import Progress
    from dpcheck.reports.check import Check

_SIZES = ("max_text", "max_pattern")
_SETTINGS = ("noise", "threshold", "period", "cap", "ceiling")


@click.command()
@click.argument("algorithm", required=False)
@click.option("--epsilon", type=float, default=1.0, show_default=True)
@click.option("--noise", type=click.Choice(["geometric", "laplace"]), help="[default: geometric]")
@click.option("--threshold", type=float, help="By default, several are tried.")
@click.option("--period", type=int, help="For periodic.  [default: 1]")
@click.option("--cap", type=int, help="The most hits in a block, for counting.")
@click.option("--ceiling", type=int, help="Where distances are clipped, for clipped.")
@click.option("--max-text", type=int, help="The longest binary text to try: 16 at most.")
@click.option("--max-pattern", type=int, help="The longest binary pattern to try: 8 at most.")
@click.option("--text", help="Take this text and its neighbours, in place of all small ones.")
@click.option("--other", help="Compare --text with this text only.")
@click.option("--pattern", help="The pattern to look for in --text.")
@click.option("-k", type=int, help="Check the accuracy that dpmatch promises for this distance.")
@click.option("-n", type=COUNT, help="With -k: take the worst text of this length.")
@click.option("-m", type=COUNT, help="With -n: the pattern's length.")
@click.option("--beta", type=float, help="With -k.  [default: 0.05]")
@run_options(samples=False)
def command(algorithm: str | None, epsilon: float, run: RunOptions, **options: Any) -> None:
    """Compute the true ε or α of a bundled algorithm, without sampling.

    ALGORITHM is existence (the paper's Algorithm 1), scan, periodic, counting, clipped,
    exponential or locate; by default, each in turn. The planted bugs are no-threshold-noise,
    half-threshold-noise, no-query-noise, half-query-noise, unsplit-budget, small-cap, no-clipping,
    unhalved-weights, unhalved-sets and shared-symbol.

    \b
    Examples:
      dpcheck exact
      dpcheck exact half-query-noise
      dpcheck exact existence --text abaabbab --pattern abb --threshold 1
      dpcheck exact existence -n 1e6 -m 1000 -k 10
    """
    from dpcheck.cli.running import run_and_report
    from dpcheck.project.run import Task

    given = {name: value for name, value in options.items() if value is not None}
    epsilon = positive("epsilon", epsilon)
    prepare = _accuracy if "k" in given else _privacy
    kind = "accuracy" if "k" in given else "privacy"
    tasks = [
        Task(subject.name, partial(_run, prepare(replace(subject, epsilon=epsilon), given)), kind)
        for subject in _subjects(algorithm, given)
    ]
    run_and_report(tasks, run, {"epsilon": epsilon, **given})


def _run(work: Step, seed: int, error: float, progress: Progress) -> list[Check]:
    return [work(progress)]


def _subjects(algorithm: str | None, given: Mapping[str, Any]) -> list[Algorithm]:
    from dpcheck.matching.suite.exact import PLANTED, SHIPPED

    if algorithm is None and "text" in given:
        return [SHIPPED["existence"]]
    if algorithm is None:
        return [s for s in SHIPPED.values() if _can_take(s, given)] or [SHIPPED["existence"]]
    if algorithm in PLANTED and "k" in given:
        raise InvalidArgument(f"{algorithm} is a privacy bug, and promises no accuracy for -k")
    subjects = SHIPPED | PLANTED
    if algorithm not in subjects:
        raise unknown("algorithm", algorithm, subjects)
    return [subjects[algorithm]]


def _can_take(subject: Algorithm, given: Mapping[str, Any]) -> bool:
    if "k" in given and subject.query != "exists":
        return False
    return all(name in subject.settings for name in _SETTINGS if name in given)


def _privacy(subject: Algorithm, given: Mapping[str, Any]) -> Step:
    if "text" not in given:
        _only(given, (*subject.settings, *_SIZES), f"{subject.title} without --text or -k")
        subject = replace(subject, **given)
        subject.check_settings()
        return subject.on_all_small_cases
    _only(given, (*subject.settings, "text", "other", "pattern"), f"{subject.title} with --text")
    if "threshold" not in subject.settings:
        raise InvalidArgument("the scan is existence at the threshold that -k sets; use either")
    _require(
        given, ["pattern", *sorted({"threshold", "cap", "ceiling"} & {*subject.settings})], "--text"
    )
    subject = replace(subject, **{name: given[name] for name in subject.settings if name in given})
    return partial(subject.around, given["text"], given["pattern"], other=given.get("other"))


def _accuracy(subject: Algorithm, given: Mapping[str, Any]) -> Step:
    from dpcheck.matching.suite.exact_rows import failure_row
    from dpmatch.symbols import MAX_PATTERN

    text = given.get("text")
    if text is None and subject.query != "exists":
        raise InvalidArgument(f"-k needs --text for {subject.title}, which has no exact worst text")
    source = (
        ("text", "pattern") if text is not None else ("n", "pattern" if "pattern" in given else "m")
    )
    _require(given, source, "-k")
    _only(given, ("k", "beta", "noise", *source), f"-k with {' and '.join(map(_flag, source))}")
    # The worst case depends on the pattern's length alone.
    pattern = "a" * whole("m", given["m"], most=MAX_PATTERN) if "m" in given else given["pattern"]
    subject = replace(subject, noise=given.get("noise", subject.noise))
    subject.check_settings()
    n = given["n"] if text is None else len(text)
    plan = subject.plan(n, pattern, given["k"], given.get("beta", 0.05))
    return lambda progress: failure_row(f"true α: {plan.algorithm}", plan, pattern, text)


def _only(given: Collection[str], allowed: Collection[str], case: str) -> None:
    if unused := [name for name in given if name not in allowed]:
        raise InvalidArgument(f"{_flag(unused[0])} does not apply to {case}")


def _require(given: Collection[str], needed: Collection[str], by: str) -> None:
    if missing := [_flag(name) for name in needed if name not in given]:
        raise InvalidArgument(f"{by} also needs {' and '.join(missing)}")


def _flag(name: str) -> str:
    return f"-{name}" if len(name) == 1 else f"--{name.replace('_', '-')}"
