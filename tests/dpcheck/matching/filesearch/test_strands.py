"""One draw of the exponential mechanism serves all records and both strands."""

import math
from collections import Counter

import numpy as np
import pytest
from scipy.stats import chisquare

from dpcheck.matching.filesearch.matching import matches, search
from dpcheck.matching.filesearch.planning import Planner
from dpcheck.matching.filesearch.records import Records
from dpmatch import streaming
from dpmatch.periods import SelfOverlap
from dpmatch.plans import Question
from dpmatch.symbols import Alphabet


def planner(pattern, n, epsilon, beta=0.05):
    question = Question("exists", n, len(pattern), 0, epsilon, beta)
    return Planner(question, SelfOverlap(Alphabet(pattern).pattern), strands=2)


def test_the_second_strand_costs_only_its_windows():
    plan = planner("A" * 100, 4_938_920, epsilon=1).for_strand("auto")
    assert (plan.method, plan.alpha, plan.mechanism.epsilon) == ("exponential", 44, 1)


@pytest.mark.parametrize("method", ["clipped", "scan", "paper"])
def test_the_other_methods_halve_the_budget(method):
    assert planner("AC" * 50, 1000, epsilon=1000).for_strand(method).mechanism.epsilon == 500


def test_each_window_of_each_strand_has_its_weight(monkeypatch):
    monkeypatch.setattr(streaming, "STRETCH", 1)
    texts, strands, alphabet = {"x": "AACG", "y": "GT", "z": "TTA"}, ("AC", "GT"), Alphabet("ACGT")
    records = Records(texts.items(), alphabet)
    plan = planner("AC", 9, epsilon=1, beta=0.5).for_strand("exponential")
    weights = {
        ((name, start, sign),): math.exp(-sum(map(str.__ne__, text[start:], strand)) / 2)
        for name, text in texts.items()
        for start in range(len(text) - 1)
        for strand, sign in zip(strands, "+-", strict=True)
    } | {(): math.exp(-plan.mechanism.threshold / 2)}
    patterns, rng = list(map(alphabet.encode, strands)), np.random.default_rng(0)
    runs = (search(records, patterns, plan, rng, lambda share: None) for _ in range(1000))
    seen = Counter(tuple(matches(records, answers)) for answers in runs)
    assert seen.keys() == weights.keys()
    expected = 1000 * np.array(list(weights.values())) / sum(weights.values())
    assert chisquare([seen[answer] for answer in weights], expected).pvalue > 1e-4
