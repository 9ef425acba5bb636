"""The documentation's Python examples run, and its links lead somewhere."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
TEXTS = {name: path.read_text(encoding="utf-8") for name, path in PAGES.items()}
EXAMPLES = {
    name: blocks
    for name, text in TEXTS.items()
    if (blocks := re.findall(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL))
}


@pytest.mark.parametrize("page", EXAMPLES)
def test_examples_run(page, tmp_path):
    code = "\n".join(EXAMPLES[page])
    if page == "ci.md":
        module, code = EXAMPLES[page]
        (tmp_path / "release.py").write_text(module, encoding="utf-8")
    (tmp_path / "example.py").write_text(code, encoding="utf-8")
    runner = ["-m", "pytest", "--dpcheck-seed", "0"] if "def test_" in code else []
    done = subprocess.run(
        [sys.executable, *runner, "example.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    if page == "README.md":
        assert done.stdout.startswith("proved")
        assert "\nviolation" in done.stdout


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_files_and_headings(page):
    for file, anchor in re.findall(r"\]\(([\w./-]*)(?:#([^)\s]*))?\)", TEXTS[page]):
        if file.endswith((".md", ".png", ".py")):
            assert (PAGES[page].parent / file).exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", TEXTS[Path(file).name or page], re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
            assert anchor in slugs, f"{file}#{anchor}"


def test_the_readme_lists_every_page():
    assert [p for p in PAGES if p != "README.md" and f"docs/{p}" not in TEXTS["README.md"]] == []
