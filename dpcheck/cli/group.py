"""Loads commands when they are needed, and turns each error into one line and an exit code."""

import io
import os
import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec
from typing import Any, NoReturn

import click

from dpcheck.cli.checks import plain_command
from dpcheck.errors import InvalidArgument, TargetError
from dpcheck.project.checkers import CHECKERS
from dpcheck.project.spelling import unknown
from dpcheck.reports.text import SPELL_OUT, printable

_OTHER_COMMANDS = ("replay", "prove", "exact", "plan", "match")
_BAD_INPUT = 2
# As a shell reports death by SIGINT and by SIGPIPE.
_CANCELLED = 130
_PIPE_CLOSED = 141


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*CHECKERS, *_OTHER_COMMANDS]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in (names := self.list_commands(ctx)):
            if ctx.resilient_parsing or cmd_name.startswith("-"):
                return None
            raise unknown("command", cmd_name, names)
        # A check has a module here only if its command takes more than its keywords.
        if not find_spec(module := f"dpcheck.cli.{cmd_name}"):
            return plain_command(CHECKERS[cmd_name])
        command: click.Command = import_module(module).command
        command.name = cmd_name
        return command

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
            with _interruptible():
                sys.exit(super().main(*args, **{**kwargs, "standalone_mode": False}) or 0)
        except click.exceptions.NoArgsIsHelpError as error:
            error.show()
            sys.exit(_BAD_INPUT)
        except click.ClickException as error:
            fail(" ".join(error.format_message().split()))
        except (click.Abort, KeyboardInterrupt):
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


@contextmanager
def _interruptible() -> Iterator[None]:
    """SIGTERM, with which a CI server cancels a job, acts as Ctrl-C. Neither passes for a bug."""
    heard = False

    def interrupt(*_: object) -> None:
        nonlocal heard
        heard = True
        raise KeyboardInterrupt

    numbers = signal.SIGINT, signal.SIGTERM
    is_main = threading.current_thread() is threading.main_thread()
    wanted = [n for n in numbers if is_main and signal.getsignal(n) not in (signal.SIG_IGN, None)]
    previous = {number: signal.signal(number, interrupt) for number in wanted}
    try:
        yield
    except Exception as error:
        # In the middle of an import, libraries turn it into errors of their own.
        if heard and not (_names_its_cause(error) or isinstance(error, OSError)):
            raise KeyboardInterrupt from None
        raise
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def fail(message: str, code: int = _BAD_INPUT) -> NoReturn:
    """Further lines are quoted material, such as the end of a program's standard error."""
    lines = printable(message.strip()).replace("\n", "\n    ")
    click.echo(f"dpcheck: error: {lines}", err=True)
    sys.exit(code)


def _names_its_cause(error: Exception) -> bool:
    # Known by its module: importing dpmatch here would make every command pay for NumPy.
    from_dpmatch = type(error).__module__.partition(".")[0] == "dpmatch"
    return from_dpmatch or isinstance(error, InvalidArgument | TargetError)
