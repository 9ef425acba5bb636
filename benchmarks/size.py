"""The size of the source, and how much of it each verdict trusts.

    python benchmarks/size.py [--files VERDICT]

A verdict trusts its judge and all that the judge imports, directly or not. A file counts whole,
with its comments and blank lines, even if one name is taken from it.
"""

import argparse
import ast
from collections import Counter
from functools import cache
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = {"dpcheck": ROOT, "dpmatch": ROOT / "algorithms", "dpproofs": ROOT / "proofs"}
JUDGES = {
    "proved": "dpcheck.verification.judge",
    "proved from parts": "dpcheck.verification.composition.reading",
    "accounted": "dpcheck.tracing.judge",
    "violation by sampling": "dpcheck.auditing.judge",
    "violation by integration": "dpcheck.verification.integration",
}
MODULES = {
    ".".join(path.relative_to(folder).with_suffix("").parts).removesuffix(".__init__"): path
    for package, folder in PACKAGES.items()
    for path in sorted((folder / package).rglob("*.py"))
}


def inside(package):
    return {module for module in MODULES if f"{module}.".startswith(f"{package}.")}


def running(node):
    """The nodes of a tree, without those that only a type checker reads."""
    yield node
    only_types = isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING")
    for child in node.orelse if only_types else ast.iter_child_nodes(node):
        yield from running(child)


@cache
def imported_by(module):
    found = set()
    for node in running(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in MODULES else node.module for name in names}
        elif isinstance(node, ast.Call) and "import_module(f'{__name__}." in ast.unparse(node):
            found |= inside(module)  # It loads its own modules by name, as the adapters do.
    return found & MODULES.keys()


def trusted(judge):
    found, pending = set(), inside(judge)
    while pending:
        found |= pending
        pending = set().union(*map(imported_by, pending)) - found
    return found


def lines(module):
    return MODULES[module].read_bytes().count(b"\n")


def folder_of(module):
    parts = MODULES[module].relative_to(ROOT).parts
    return "/".join(parts[:2]) + "/" if len(parts) > 2 else f"{parts[0]}/*.py"


def by_folder(modules):
    sizes = Counter()
    for module in modules:
        sizes[folder_of(module)] += lines(module)
    return sizes


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--files", choices=JUDGES, help="list the files that one verdict trusts")
    if verdict := parser.parse_args().files:
        for module in sorted(trusted(JUDGES[verdict])):
            print(f"{lines(module):>5}  {MODULES[module].relative_to(ROOT)}")
        return
    columns = [by_folder(MODULES), *(by_folder(trusted(judge)) for judge in JUDGES.values())]
    print("| Folder | Lines |", " | ".join(JUDGES), "|")
    print("|---|" + "--:|" * len(columns))
    for folder, _ in columns[0].most_common():
        cells = (f"{sizes[folder]:,}" if sizes[folder] else "" for sizes in columns)
        print(f"| `{folder}` |", " | ".join(cells), "|")
    print("| All |", " | ".join(f"{sizes.total():,}" for sizes in columns), "|")


if __name__ == "__main__":
    main()
