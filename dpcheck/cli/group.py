"""Loads commands when they are needed, and turns each error into one line and an exit code."""

import io
import os
import sys
import traceback
from importlib import import_module
from typing import Any, NoReturn

import click

from dpcheck.errors import InvalidArgument, TargetError
from dpcheck.project.spelling import unknown
from dpcheck.reports.text import SPELL_OUT, printable

_COMMANDS = (
    "check",
    "verify",
    "trace",
    "audit",
    "accuracy",
    "replay",
    "prove",
    "exact",
    "plan",
    "match",
)
_BAD_INPUT = 2
# As a shell reports death by SIGINT and by SIGPIPE.
_CANCELLED = 130
_PIPE_CLOSED = 141


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in _COMMANDS:
            command: click.Command = import_module(f"dpcheck.cli.{cmd_name}").command
            command.name = cmd_name
            return command
        if ctx.resilient_parsing or cmd_name.startswith("-"):
            return None
        raise unknown("command", cmd_name, _COMMANDS)

    def invoke(self, ctx: click.Context) -> None:
        # Left to click, a closed pipe would pass for a violation and a truncated file for Ctrl-C.
        try:
            super().invoke(ctx)
            sys.stdout.flush()
        except BrokenPipeError:
            # Python flushes once more as it exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(_PIPE_CLOSED)
        except KeyboardInterrupt:
            raise click.Abort from None
        except EOFError as error:
            raise InvalidArgument(f"the input ended early: {error}") from None

    def main(self, *args: Any, **kwargs: Any) -> NoReturn:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                # A console without "ε" must not cost the user a finished run.
                stream.reconfigure(errors=SPELL_OUT)
        try:
            sys.exit(super().main(*args, **{**kwargs, "standalone_mode": False}) or 0)
        except click.exceptions.NoArgsIsHelpError as error:
            error.show()
            sys.exit(_BAD_INPUT)
        except click.ClickException as error:
            fail(" ".join(error.format_message().split()))
        except click.Abort:
            fail("interrupted", _CANCELLED)
        except OSError as error:
            fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        except MemoryError:
            fail("out of memory")
        except Exception as error:
            if _names_its_cause(error):
                fail(str(error))
            # Python's own exit code would be 1, which here means a violation.
            traceback.print_exc()
            fail("this is a bug in dpcheck; please report it with the lines above")


def fail(message: str, code: int = _BAD_INPUT) -> NoReturn:
    """Further lines are quoted material, such as the end of a program's standard error."""
    lines = printable(message.strip()).replace("\n", "\n    ")
    click.echo(f"dpcheck: error: {lines}", err=True)
    sys.exit(code)


def _names_its_cause(error: Exception) -> bool:
    # Known by its module: importing dpmatch here would make every command pay for NumPy.
    from_dpmatch = type(error).__module__.partition(".")[0] == "dpmatch"
    return from_dpmatch or isinstance(error, InvalidArgument | TargetError)
