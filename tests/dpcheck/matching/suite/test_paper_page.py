import re
from pathlib import Path

from dpcheck.matching.suite.bundled import tasks

PAGE = Path(__file__).parents[4] / "docs" / "paper.md"


def test_every_quoted_name_is_a_step_of_the_suite():
    quoted = set(re.findall(r'"([^"\n]+)"', PAGE.read_text(encoding="utf-8")))
    assert quoted
    assert quoted - {task.name for task in tasks()} == set()
