from dataclasses import replace

import pytest
from hypothesis import strategies as st

import dpcheck


@pytest.fixture(scope="module")
def violation():
    return dpcheck.audit(len, epsilon=1, domain=dpcheck.Datasets(st.integers(0, 2)), seed=0)


def test_only_a_pass_is_true(violation):
    assert violation.verdict == "violation"
    assert not violation
    assert not replace(violation, verdict="inconclusive")
    assert replace(violation, verdict="not_refuted")
    assert not replace(violation, verdict="not_refuted", interrupted=True)


def test_a_notebook_shows_the_words_and_keeps_them_text(violation):
    page = replace(violation, reason="<script>")._repr_html_()
    assert "violation (claim: ε = 1). &lt;script&gt;" in page
