"""A file that keeps count of the ε spent, so that searches together stay within a budget."""

import errno
import json
import os
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from decimal import MAX_PREC, Context, Decimal, InvalidOperation
from functools import reduce
from pathlib import Path

from dpcheck.errors import InvalidArgument
from dpcheck.files import check_writable, read_text, write_atomically
from dpcheck.matching.filesearch.planning import as_written

FORMAT = 1

_EXACT = Context(prec=MAX_PREC)
_AMOUNT = re.compile(r"[0-9]{1,1000}(\.[0-9]{1,1000})?")
_LEAST_BUDGET, _MOST_BUDGET = Decimal("1e-100"), Decimal("1e100")
_MOST_MEGABYTES = 100
_SECONDS_TO_WAIT = 60
_LOCK_MODE = 0o666
"""The lock holds nothing, and whoever may charge the ledger must be able to open it."""


@dataclass(frozen=True)
class Balance:
    budget: Decimal
    charges: tuple[Decimal, ...] = ()

    @property
    def spent(self) -> Decimal:
        return reduce(_EXACT.add, self.charges, Decimal(0))

    @property
    def left(self) -> Decimal:
        return _EXACT.subtract(self.budget, self.spent)

    def allows(self, epsilon: float) -> bool:
        return as_written(epsilon) <= self.left

    def json(self) -> dict[str, float]:
        return {"budget": float(self.budget), "spent": float(self.spent), "left": float(self.left)}

    def __str__(self) -> str:
        return f"ε = {_text(self.left)} left of {_text(self.budget)}"


class Ledger:
    """The file is only ever replaced whole, under a lock, so reading it needs no lock."""

    def __init__(self, path: Path, budget: str | None) -> None:
        self._name = path
        # Every way of naming the file must lead to the same lock.
        self.path = Path(os.path.realpath(path))
        if str(path) == "-" or (os.path.lexists(self.path) and not self.path.is_file()):
            raise InvalidArgument(f"the ledger must be a regular file, and {path} is not")
        self.lock_path = self.path.with_name(f".{self.path.name}.lock")
        self._budget = None if budget is None else _parse_budget(budget)

    def balance(self) -> Balance:
        """Changes nothing. A ledger that does not exist yet has its whole budget."""
        if not self.path.exists():
            if self._budget is None:
                raise InvalidArgument(f"there is no ledger {self._name}; --budget starts one")
            return Balance(self._budget)
        balance = self._parse(read_text(self.path, most_megabytes=_MOST_MEGABYTES))
        if self._budget not in (None, balance.budget):
            raise self._error(
                f"has a budget of {_text(balance.budget)}, which --budget cannot change"
            )
        return balance

    def check(self, epsilon: float) -> Balance:
        """Raises what `charge` would raise at this moment, but changes nothing."""
        balance = self.balance()
        if not balance.allows(epsilon):
            raise self._error(
                f"has {balance}, and this search needs {_text(as_written(epsilon))}. "
                "No privacy was spent"
            )
        check_writable(self.path)
        if self.path.exists() and self.path.stat().st_nlink > 1:
            raise self._error("has hard links, which would miss a charge; use symbolic links")
        return balance

    def charge(self, epsilon: float, warn: Callable[[str], None]) -> Balance:
        """When this returns, the charge is on the disk."""
        with self._locked(warn):
            balance = self.check(epsilon)
            balance = replace(balance, charges=(*balance.charges, as_written(epsilon)))
            stored = {
                "format": FORMAT,
                "budget": _text(balance.budget),
                "spent": _text(balance.spent),
                "charges": list(map(_text, balance.charges)),
            }
            write_atomically(self.path, json.dumps(stored, indent=2) + "\n")
            _sync_folder(self.path.parent)
        return balance

    @contextmanager
    def _locked(self, warn: Callable[[str], None]) -> Iterator[None]:
        """The system frees the lock if its holder dies."""
        import filelock

        remedy = f"if no search is running, delete {self.lock_path}"
        if not _has_flock(self.path.parent):
            warn(
                "the ledger's file system has no flock, so its lock is a plain file, which a "
                f"crash leaves behind; then, {remedy}"
            )
        lock = filelock.FileLock(self.lock_path, timeout=_SECONDS_TO_WAIT, mode=_LOCK_MODE)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "flock not supported")
                lock.acquire()
        except filelock.Timeout:
            raise self._error(
                f"has been locked by another search for {_SECONDS_TO_WAIT} seconds; {remedy}"
            ) from None
        except PermissionError:
            raise self._error(f"has a lock that this user cannot open; {remedy}") from None
        except NotImplementedError:
            raise self._error("cannot be locked, as its file system has no flock") from None
        try:
            yield
        finally:
            lock.release()

    def _parse(self, text: str) -> Balance:
        try:
            stored = json.loads(text)
        except (ValueError, RecursionError):
            raise self._damaged("it is not JSON" if text.strip() else "it is empty") from None
        match stored:
            case {"format": int(number)} if number > FORMAT:
                raise self._error(f"has format {number}, which needs a newer dpcheck")
            case {
                "format": 1,
                "budget": budget,
                "spent": spent,
                "charges": [*charges],
                **others,
            } if not others:
                amounts = [budget, spent, *charges]
            case _:
                raise self._damaged("its fields are not a ledger's")
        if not all(isinstance(amount, str) and _AMOUNT.fullmatch(amount) for amount in amounts):
            raise self._damaged("an amount is not a decimal number in quotes")
        balance = Balance(Decimal(budget), tuple(map(Decimal, charges)))
        if balance.spent != Decimal(spent) or balance.left < 0:
            raise self._damaged("its amounts do not add up")
        return balance

    def _damaged(self, sign: str) -> InvalidArgument:
        return self._error(f"is damaged, or is another kind of file: {sign}. It is left as it is")

    def _error(self, predicate: str) -> InvalidArgument:
        return InvalidArgument(f"the ledger {self._name} {predicate}")


def open_ledger(path: Path | None, budget: str | None) -> Ledger | None:
    if path is None and budget is not None:
        raise InvalidArgument("--budget needs --ledger FILE, to keep count in")
    return None if path is None else Ledger(path, budget)


def _parse_budget(written: str) -> Decimal:
    try:
        budget = Decimal(written)
        if _LEAST_BUDGET <= budget <= _MOST_BUDGET and _AMOUNT.fullmatch(_text(budget)):
            return budget
    except InvalidOperation:
        pass
    raise InvalidArgument(
        f"--budget must be a number from {_LEAST_BUDGET:g} to {_MOST_BUDGET:g}, not {written!r}"
    )


def _text(amount: Decimal) -> str:
    return f"{amount.normalize(_EXACT):f}"


def _has_flock(folder: Path) -> bool:
    if os.name != "posix":
        return True
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno != errno.ENOSYS
    finally:
        os.close(descriptor)
    return True


def _sync_folder(folder: Path) -> None:
    """Until then, a power cut could bring the old file back. Windows cannot open a folder."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
