"""The manual's examples print what it says, its reference is fresh, and its links lead somewhere.

A page's Python blocks run as one file, `example.py`, unless they start with a comment that names
another. A `text` block is the output of the Python or shell block before it, and `…` in it matches
anything. `pytest tests/test_docs.py -rP` shows the real output.
"""

import itertools
import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from dpcheck.project.configuration import load_project

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
TEXTS = {name: path.read_text(encoding="utf-8") for name, path in PAGES.items()}
BLOCKS = {
    name: re.findall(r"^```(\w*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    for name, text in TEXTS.items()
}
END_OF_BLOCK = "--- end of a block ---"
# Rewriting assertions would compile dpcheck and Hypothesis afresh, since both are plugins.
PYTEST = ["-m", "pytest", "-qs", "--assert=plain", "--dpcheck-seed", "0"]


def examples(page, language):
    """Each block of that language, with the output that the page shows for it, or None."""
    return [
        (code, after if kind_after == "text" else None)
        for (kind, code), (kind_after, after) in itertools.pairwise([*BLOCKS[page], ("", "")])
        if kind == language
    ]


def matches(shown, printed):
    """A `…` stands for any text within a line, or alone on its line for any number of lines."""

    def lines(text):
        return [" ".join(line.split()) for line in text.splitlines() if line.strip()]

    pattern = "".join(
        r"(?:.*\n)*?" if line == "…" else ".*".join(map(re.escape, line.split("…"))) + "\n"
        for line in lines(shown)
    )
    return re.fullmatch(pattern, "".join(f"{line}\n" for line in lines(printed))) is not None


def check_output(page, shown, printed):
    print(printed)
    assert matches(shown, printed), f"{page} shows\n\n{shown}\nbut the example prints\n\n{printed}"


def run(command, folder):
    environment = os.environ | {"PYTHONUTF8": "1"}
    environment.pop("COLUMNS", None)
    return subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, encoding="utf-8"
    )


def run_python(code, folder):
    (folder / "example.py").write_text(code, encoding="utf-8")
    runner = PYTEST if "def test_" in code else []
    return run([sys.executable, *runner, "example.py"], folder)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page, "python")])
def test_python_examples_print_what_the_page_shows(page, tmp_path):
    blocks = []
    for code, shown in examples(page, "python"):
        if module := re.match(r"# (\w+\.py)\n", code):
            (tmp_path / module[1]).write_text(code, encoding="utf-8")
        else:
            blocks.append((code, shown))
    # The mark takes the place of one blank line, so that line numbers are those that a reader gets.
    done = run_python("".join(f"{code}print({END_OF_BLOCK!r})\n" for code, _ in blocks), tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    for (_, shown), printed in zip(blocks, done.stdout.split(END_OF_BLOCK)[:-1], strict=True):
        check_output(page, shown or "", printed)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(shown for _, shown in examples(page, "sh"))]
)
def test_shell_examples_print_what_the_page_shows(page, tmp_path):
    (tmp_path / "dpcheck").symlink_to(ROOT / "dpcheck")  # They run from a clone.
    command = f'dpcheck() {{ {shlex.quote(sys.executable)} -m dpcheck "$@"; }}\n'
    for code, shown in examples(page, "sh"):
        if shown:
            done = run(["bash", "-c", command + code], tmp_path)
            check_output(page, shown, done.stdout + done.stderr)


@pytest.mark.parametrize("page", PAGES)
def test_every_text_block_follows_an_example(page):
    kinds = [kind for kind, _ in BLOCKS[page]]
    assert "" not in kinds
    before = {first for first, second in itertools.pairwise(["", *kinds]) if second == "text"}
    assert before <= {"python", "sh"}


@pytest.mark.parametrize(
    ("shown", "printed", "expected"),
    [
        ("a … c\n…\ne", "a  b c\nd\n\nd\ne\n", True),
        ("a\n…", "a\n", True),
        ("a … c", "a b\nb c\n", False),
        ("a", "a\nb\n", False),
        ("1.5", "125", False),
        ("", "a", False),
    ],
)
def test_an_ellipsis_is_the_only_wildcard(shown, printed, expected):
    assert matches(shown, printed) == expected


def test_the_last_slip_of_the_tutorial_ends_as_it_says(tmp_path):
    slip = r"Change `(\w+)` to `(\w+)`, and the test fails with a `(\w+)`"
    right, wrong, verdict = re.search(slip, TEXTS["tutorial.md"]).groups()
    code = "\n".join(code for code, _ in examples("tutorial.md", "python"))
    assert code.count(right) == 1
    # The steps that only print have run in the test of the whole page.
    done = run_python(re.sub(r"(?m)^print\(.*", "", code).replace(right, wrong), tmp_path)
    assert "1 failed" in done.stdout, done.stdout + done.stderr
    assert re.search(rf"^E .*\b{verdict}\b", done.stdout, re.MULTILINE), done.stdout


def test_the_configuration_that_is_shown_loads(tmp_path):
    [(code, _)] = examples("ci.md", "toml")
    (tmp_path / "pyproject.toml").write_text(code, encoding="utf-8")
    assert len(load_project(tmp_path / "pyproject.toml", {}).tasks) == code.count("[[")


def test_the_reference_is_what_the_code_gives():
    fresh = runpy.run_path(ROOT / "docs" / "reference.py")["page"]()
    assert TEXTS["reference.md"] == fresh, "docs/reference.md is stale: run `make docs`"


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_files_and_headings(page):
    for file, anchor in re.findall(r"\]\(([\w./-]*)(?:#([^)\s]*))?\)", TEXTS[page]):
        assert (PAGES[page].parent / file).exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", TEXTS[Path(file).name or page], re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
            assert anchor in slugs, f"{file}#{anchor}"


def test_the_readme_lists_every_page():
    assert [p for p in PAGES if p != "README.md" and f"docs/{p}" not in TEXTS["README.md"]] == []


def test_the_source_cites_only_pages_that_exist():
    for folder in ("algorithms", "benchmarks", "dpcheck", "proofs"):
        for path in (ROOT / folder).rglob("*.py"):
            cited = re.findall(r"\bdocs/([\w-]+\.md)", path.read_text(encoding="utf-8"))
            assert set(cited) <= set(PAGES), path
