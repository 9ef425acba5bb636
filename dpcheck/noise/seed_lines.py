"""Judging a generator that was seeded before the recording, by its seed and the user's source.

Each judgement is None for a secret seed, and else the line that fixed it, or () if none is found.
Assumes that a seed of the size that its library takes from the operating system came from there,
unless the source spells it; and that a library's global generator is seeded only by what the
mechanism's modules run as they load, since tests seed it for their own ends. Keeps true that any
other seed is secret only if its line leads back to the operating system.
"""

import ast
import functools
import gc
import inspect
import linecache
import sys
from collections.abc import Iterator
from contextlib import suppress
from types import FrameType, FunctionType, ModuleType
from typing import Any

from dpcheck.noise.places import Site, is_users, site_of

_SEEDERS = {
    *("default_rng", "RandomState", "SeedSequence", "Random", "seed", "manual_seed"),
    *("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64"),
}
"""Given no seed, each takes one from the operating system."""
_SYSTEM = ("secrets.", "os.urandom", "os.getrandom", "random.SystemRandom", "uuid.uuid4")
_DIGESTS = ("hashlib.", "hmac.", "uuid.uuid3", "uuid.uuid5", "getrandbits")
"""These give numbers that look like the operating system's."""
_SEED_PARAMETERS = {"seed", "random_seed", "random_state"}
_LEAST_RANDOM = 2**21
"""A smaller seed is no secret, whatever its line mentions."""
_MOST_MODULES = 200
_MOST_PARTS = 2_000
"""Of an object that is searched for a generator."""
_DEFINITION = ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef


@functools.lru_cache(maxsize=_MOST_MODULES)
def _parsed(source: str) -> list[ast.AST]:
    """The module's node, then all under it."""
    try:
        return list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError, RecursionError):
        return [ast.Module([], [])]


def _at_import(node: ast.AST) -> Iterator[ast.stmt]:
    """Statements under `node` that may run as the module loads."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Assign | ast.AnnAssign | ast.Expr | _DEFINITION):
            yield child
        elif not (isinstance(child, ast.If) and "__name__" in ast.unparse(child.test)):
            yield from _at_import(child)


def _names_set(statement: ast.stmt) -> list[str]:
    """The names that it defines, or the name of the generator that it seeds."""
    if isinstance(statement, _DEFINITION):
        return [statement.name]
    match statement:
        case ast.Expr(ast.Call(ast.Attribute(ast.Name(name), method))) if method in _SEEDERS:
            return [name]
    names = (node for node in ast.walk(statement) if isinstance(node, ast.Name))
    return [node.id for node in names if isinstance(node.ctx, ast.Store)]


class _SourceModule:
    def __init__(self, file: str, namespace: dict[str, Any]) -> None:
        self.file, self.namespace = file, namespace
        self.nodes = _parsed("".join(linecache.getlines(file, namespace)))
        self.at_import = list(_at_import(self.nodes[0]))
        self.imports: dict[str, str] = {}
        """What each imported name stands for."""
        for node in self.nodes:
            if isinstance(node, ast.Import):
                self.imports |= {alias.asname or alias.name: alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                package = str(namespace.get("__package__")).rsplit(".", max(node.level - 1, 0))[0]
                path = [*([package] if node.level else []), *filter(None, [node.module])]
                self.imports |= {a.asname or a.name: ".".join([*path, a.name]) for a in node.names}

    @functools.cached_property
    def definitions(self) -> dict[str, list[ast.stmt]]:
        found: dict[str, list[ast.stmt]] = {}
        for statement in self.at_import:
            for name in _names_set(statement):
                found.setdefault(name, []).append(statement)
        return found

    def dotted(self, node: ast.AST) -> str:
        """As in "numpy.random.seed", however it was imported."""
        if isinstance(node, ast.Attribute):
            return f"{self.dotted(node.value)}.{node.attr}"
        return self.imports.get(node.id, node.id) if isinstance(node, ast.Name) else ""

    def seedings(self, code: ast.AST) -> Iterator[tuple[ast.Call, ast.expr | None]]:
        """The calls in `code` that seed a generator, each with its seed unless that is None."""
        for call in ast.walk(code):
            if isinstance(call, ast.Call) and self.dotted(call.func).split(".")[-1] in _SEEDERS:
                seed = next(iter([*call.args, *(named.value for named in call.keywords)]), None)
                yield call, None if seed is None or self.value(seed) is None else seed

    def seeds_passed(self, code: ast.AST) -> Iterator[object]:
        """The values that `code` seeds with, or that it leaves to a helper as its seed."""
        yield from (self.value(seed) for _, seed in self.seedings(code) if seed)
        for call in (node for node in ast.walk(code) if isinstance(node, ast.Call)):
            given = {str(named.arg): self.value(named.value) for named in call.keywords}
            with suppress(TypeError, ValueError):
                helper: Any = self.value(call.func)
                bound = inspect.signature(helper).bind_partial(*map(self.value, call.args))
                bound.apply_defaults()
                given = {**bound.arguments, **given}
            yield from (given[name] for name in given.keys() & _SEED_PARAMETERS)

    def value(self, code: ast.AST) -> object:
        """Of a constant or a global; else `...`."""
        if isinstance(code, ast.Name):
            return self.namespace.get(code.id, ...)
        if isinstance(code, ast.Attribute) and type(owner := self.value(code.value)) is ModuleType:
            return vars(owner).get(code.attr, ...)
        return code.value if isinstance(code, ast.Constant) else ...


Mention = tuple[_SourceModule, ast.stmt | ast.expr]


def _site(line: Mention | None) -> Site:
    return ((line[0].file, line[1].lineno, 0),) if line else ()


def _seed_in(line: Mention) -> Mention | None:
    return next(((line[0], seed) for _, seed in line[0].seedings(line[1]) if seed), None)


class _UsersSource:
    """The user's modules on the stack of a draw, and those of the user's that they import."""

    def __init__(self) -> None:
        self._lines = {file: line for file, line, _ in reversed(site_of())}
        self._modules: dict[str, _SourceModule] = {}
        frame: FrameType | None = sys._getframe()
        while frame := frame and frame.f_back:
            if frame.f_code.co_filename in self._lines:
                self._add(frame.f_code.co_filename, frame.f_globals)

    def _add(self, file: str, namespace: dict[str, Any]) -> None:
        ours = str(namespace.get("__name__")).partition(".")[0] == "dpcheck"
        full = len(self._modules) == _MOST_MODULES
        if not (ours or full or file in self._modules) and is_users(file):
            self._modules[file] = module = _SourceModule(file, namespace)
            for path in module.imports.values():
                for name in (path, path.rpartition(".")[0]):
                    names = getattr(sys.modules.get(name), "__dict__", {})
                    if names.get("__file__"):
                        self._add(names["__file__"], names)

    def __iter__(self) -> Iterator[_SourceModule]:
        return iter(self._modules.values())

    def reach(self, mention: Mention, only_calls: bool = False) -> Iterator[Mention]:
        """The code of a line, and of all that defines the names in it, or those that it calls."""
        waiting, seen = [mention], {mention}
        while waiting:
            module, code = found = waiting.pop()
            yield found
            for node in ast.walk(code):
                named = getattr(node, "func", code) if only_calls else node
                owner, _, name = module.dotted(named).rpartition(".")
                file = getattr(sys.modules.get(owner), "__dict__", {}).get("__file__")
                if home := self._modules.get(str(file)) if owner else module:
                    new: set[Mention] = {(home, part) for part in home.definitions.get(name, ())}
                    waiting += new - seen
                    seen |= new

    def names(self, mention: Mention) -> Iterator[str]:
        return (own.dotted(node) for own, code in self.reach(mention) for node in ast.walk(code))

    def asks_system(self, mention: Mention) -> bool:
        """Code that is given a seed asks only when it has none."""
        seedings = (each for own, code in self.reach(mention) for each in own.seedings(code))
        return not self.passes_known_seed(mention) and (
            any(name.startswith(_SYSTEM) for name in self.names(mention))
            or any(seed is None for _, seed in seedings)
        )

    def passes_known_seed(self, mention: Mention) -> bool:
        return any(map(self.knows, mention[0].seeds_passed(mention[1])))

    def knows(self, seed: object) -> bool:
        """Whether it is a small number, or one that the source spells."""
        spelt = (n.value for module in self for n in module.nodes if isinstance(n, ast.Constant))
        return type(seed) is int and (abs(seed) < _LEAST_RANDOM or seed in spelt)

    def nearest(self, lines: list[Mention]) -> Mention | None:
        """To the draw."""

        def distance(line: Mention) -> int:
            return abs(line[1].lineno - self._lines.get(line[0].file, 0))

        return min(lines, key=distance, default=None)

    def holding(self, generator: object) -> Mention | None:
        """The line that puts it in a global, or that seeds that global."""
        lines: list[Mention] = [
            (module, statement)
            for module in self
            for name, statements in module.definitions.items()
            if _holds(module.namespace.get(name), generator)
            for statement in statements
        ]
        return next(filter(_seed_in, reversed(lines)), lines[-1] if lines else None)

    def seeding(self, seed: int | None, maker: str) -> Mention | None:
        """The nearest line that gives this seed, or else that gives `maker` one that may be it."""
        exact: list[Mention] = []
        possible: list[Mention] = []
        for module in self:
            for call, given in module.seedings(module.nodes[0]):
                value = given and module.value(given)
                if isinstance(value, int) and seed is not None:
                    exact += [(module, call)] if value == seed else []
                elif given and module.dotted(call.func).endswith(maker):
                    possible.append((module, call))
        return self.nearest(exact or possible)


def _holds(value: object, generator: object) -> bool:
    parts = [value]
    for part in parts:
        if part is generator:
            return True
        if type(part) is FunctionType:
            parts += [part.__defaults__, part.__kwdefaults__, part.__closure__]
        elif not issubclass(type(part), ModuleType) and (part is value or type(part) is not type):
            parts += gc.get_referents(part)[: max(_MOST_PARTS - len(parts), 0)]
    return False


def own_generator(
    generator: object, seed: int | None, from_system: bool | None, maker: str = ""
) -> Site | None:
    """`from_system` is what the generator suggests of its seed; None if it suggests nothing.

    `maker` ends the name of any call that can have seeded it.
    """
    source = _UsersSource()
    known, line = source.knows(seed), source.holding(generator)
    if from_system and not known:  # A seed that is computed may have come to None.
        if not (given := line and _seed_in(line)):
            return None
        digest = any(part in name for name in source.names(given) for part in _DIGESTS)
        if not (digest or isinstance(given[0].value(given[1]), int)):
            return None
    line = line or source.seeding(seed, maker)
    line = (line and _seed_in(line)) or line
    secret = source.asks_system(line) if line else from_system is None
    return None if secret and not known else _site(line)


def unseeded_generator(maker: str) -> Site:
    """Of a generator that starts from its library's default seed."""
    source = _UsersSource()
    made: list[Mention] = [
        (module, call)
        for module in source
        for call in module.nodes
        if isinstance(call, ast.Call) and module.dotted(call.func) == maker
    ]
    return _site(source.nearest(made))


def global_generator(*seeders: str) -> Site | None:
    """`seeders` are the full names of the function that seeds it, directly or in a helper."""
    source, fixed_at = _UsersSource(), None
    for importer in reversed(list(source)):
        for statement in importer.at_import:
            line = importer, statement
            for own, code in () if isinstance(statement, _DEFINITION) else source.reach(line, True):
                for call, seed in own.seedings(code):
                    # What makes an object often seeds only if it is given a seed.
                    if own.dotted(call.func) in seeders and (
                        isinstance(statement, ast.Expr)
                        or source.passes_known_seed(line)
                        or source.passes_known_seed((own, call))
                    ):
                        fixed_at = _site(line) if seed and not source.asks_system(line) else None
    return fixed_at


def holds_older_secret(words: list[int]) -> bool:
    """Whether one of them is a global that was taken from the operating system."""
    if not (large := {word for word in words if word >= _LEAST_RANDOM}):
        return False
    source = _UsersSource()
    return any(
        source.asks_system((module, statements[-1])) and not source.knows(value)
        for module in source
        for name, statements in module.definitions.items()
        if type(value := module.namespace.get(name)) is int and value in large
    )
