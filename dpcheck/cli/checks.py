"""The command that each kind of check gets from its registration."""

from collections.abc import Callable, Collection
from typing import Any

import click

from dpcheck.cli import options
from dpcheck.project.checkers import Checker

_DOMAINS_HELP = """\b
DOMAIN, quoted for the shell, and how TARGET is called:
  vectors(5, differ=all, low=0, high=1)     f(array)
  datasets(integers(0, 9), max_size=10)     f(list_of_rows)
  tables({age: integers(0, 120)}, user=id)  f(frame)
  pairs([(0, 1), ([1, 2], [1])])            f(a)
  strings(acgt, 8)                          f(text)
  matching(alphabet=acgt, max_text=12)      f(text, pattern, k)
  module:object                             a domain built in Python
"""


def check_command(
    checker: Checker, *, without: Collection[str] = ()
) -> Callable[[Callable[..., None]], click.Command]:
    """Decorates a function of `target`, `run`, the checker's keywords and options of its own."""
    epilog = _DOMAINS_HELP if "domain" in checker.keywords else None
    return options.together(
        click.command(checker.name, help=checker.help, epilog=epilog),
        options.target_options(functions_only=checker.needs_function),
        options.declared(*(o for o in checker.keywords.values() if o.name not in without)),
        options.run_options(),
    )


def plain_command(checker: Checker) -> click.Command:
    @check_command(checker)
    def command(target: options.NamedTarget, run: options.RunOptions, **settings: Any) -> None:
        run_one(checker, target, run, settings)

    return command


def run_one(
    checker: Checker, target: options.NamedTarget, run: options.RunOptions, settings: dict[str, Any]
) -> None:
    from dpcheck.cli.running import run_and_report
    from dpcheck.project.targets import chosen_target
    from dpcheck.project.tasks import check_task

    run_and_report([check_task(checker, *chosen_target(*target), settings)], run, settings)
