"""Imports run one way."""

import ast
import re
import runpy
from collections import defaultdict
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = {"dpcheck": ROOT, "dpmatch": ROOT / "algorithms", "dpproofs": ROOT / "proofs"}
LAYERS = [
    {"dpmatch"},
    {"dpproofs"},
    {"errors", "data"},
    {"validation", "binomial", "progress", "files"},
    {"claims"},
    {"domains"},
    {"targets"},
    {"core", "guidance"},
    {"noise", "auditing", "matching.exact"},
    {"canaries", "failure_rates"},
    {"matching.accuracy", "tracing", "verification"},
    {"accuracy", "goodness_of_fit", "combining"},
    {"reports"},
    {"project", "matching.filesearch"},
    {"assertions", "matching.suite"},
    {"cli", "pytest_plugin", "exact", "suite"},
    {"__main__", "__init__", "matching.__init__"},
]
HEIGHT = {part: height for height, layer in enumerate(LAYERS) for part in layer}


def part_of(module):
    package, *rest = module.split(".")
    if package != "dpcheck" or not rest:
        return package
    return ".".join(rest[:2]) if rest[0] == "matching" else rest[0]


def imports():
    for package, folder in PACKAGES.items():
        for path in (folder / package).rglob("*.py"):
            importer = part_of(".".join(path.relative_to(folder).with_suffix("").parts))
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Import | ast.ImportFrom):
                    prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                    for name in (prefix + alias.name for alias in node.names):
                        if name.split(".")[0] in PACKAGES and part_of(name) != importer:
                            yield importer, part_of(name)


EDGES = set(imports())


def test_imports_only_go_down():
    assert len(EDGES) > 20
    assert not {(a, b) for a, b in EDGES if HEIGHT[a] <= HEIGHT[b]}


@pytest.mark.parametrize(
    "part", ["auditing", "claims", "core", "domains", "noise", "targets", "tracing"]
)
def test_the_privacy_auditor_knows_nothing_of_our_algorithms(part):
    assert not {(part, "dpmatch"), (part, "dpproofs"), (part, "matching.exact")} & EDGES


@pytest.mark.parametrize("check", ["accuracy", "auditing", "tracing"])
def test_a_judge_imports_neither_its_search_nor_its_driver(check):
    imported = {
        f"{node.module}.{alias.name}".split(".")[2]
        for path in (ROOT / "dpcheck" / check / "judge").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and str(node.module).startswith(f"dpcheck.{check}")
        for alias in node.names
    }
    assert imported == {"judge", "results"}


def test_no_judge_reaches_a_search_through_other_modules():
    size = runpy.run_path(str(ROOT / "benchmarks" / "size.py"))
    for verdict, judge in size["JUDGES"].items():
        trusted = size["trusted"](judge)
        assert {"dpcheck.errors", judge} <= trusted
        assert not {"search", "guidance"} & set(".".join(trusted).split(".")), verdict


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for package, folder in PACKAGES.items():
        for path in (folder / package).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.ClassDef):
                    homes[node.name].append(path.relative_to(folder).as_posix())
    shared = {name: paths for name, paths in homes.items() if len(paths) > 1}
    # Both were released under this name, and dpmatch cannot import dpcheck's.
    assert shared == {"InvalidArgument": ["dpcheck/errors.py", "dpmatch/errors.py"]}


def test_the_page_names_every_package_and_no_path_that_is_gone():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    paths = set(re.findall(r"`(?:\w+ )?([\w./]+(?:/|\.py))[ `]", page)) - {"judge/", "search/"}
    assert not {p for p in paths if not (ROOT / p).exists() and not (ROOT / "dpcheck" / p).exists()}
    folders = {f"{path.parent.name}/" for path in ROOT.glob("dpcheck/*/__init__.py")}
    assert folders <= {path.removeprefix("dpcheck/") for path in paths}
