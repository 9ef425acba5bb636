"""The documentation's Python examples run, and its links lead somewhere."""

import re
import runpy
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
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = tmp_path / "example.py"
    script.write_text("\n".join(EXAMPLES[page]), encoding="utf-8")
    for name, value in runpy.run_path(str(script)).items():
        if name.startswith("test_"):
            value()


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\(([^):#\s]+\.(?:md|png|py))(?:#[^)]*)?\)", TEXTS[page])
    assert [t for t in targets if not (PAGES[page].parent / t).exists()] == []


def test_the_readme_lists_every_page():
    assert [p for p in PAGES if p != "README.md" and f"docs/{p}" not in TEXTS["README.md"]] == []
