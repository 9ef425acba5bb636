import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dpcheck import InvalidArgument
from dpcheck.matching.exact import packing


def hamming(a, b):
    return sum(x != y for x, y in zip(a, b, strict=True))


def distances(text, pattern):
    m = len(pattern)
    return [hamming(text[i : i + m], pattern) for i in range(len(text) - m + 1)]


@given(
    pattern=st.text("ab$", min_size=1, max_size=9),
    extra=st.integers(0, 50),
    k=st.integers(0, 3),
    alpha=st.integers(0, 3),
    alphabet=st.sampled_from([None, "ab$", "ab$c"]),
)
def test_the_texts_have_the_properties_that_the_bound_uses(pattern, extra, k, alpha, alphabet):
    n, k = len(pattern) + extra, min(k, len(pattern))
    texts = packing(n, pattern, k, alpha=alpha, alphabet=alphabet)
    rarest = min(map(pattern.count, alphabet)) if alphabet else 0
    assert (texts is None) == (k + alpha >= len(pattern) - rarest)
    if texts is None:
        return
    assert len(texts.base()) == n
    assert min(distances(texts.base(), pattern)) == k + alpha + 1
    for slot in range(texts.slots):
        text = texts.text(slot)
        found = distances(text, pattern)
        assert set(text) <= set(alphabet or text)
        assert hamming(text, texts.base()) == alpha + 1
        assert found[texts.start(slot)] == k
        assert all(i in texts.interval(slot) for i, d in enumerate(found) if d <= k + alpha)
    for one, other in itertools.combinations(range(texts.slots), 2):
        assert not set(texts.interval(one)) & set(texts.interval(other))


def test_the_layout_is_the_papers():
    texts = packing(13, "abcd", 1, alpha=1.9)
    assert [texts.text(0), texts.text(1)] == ["$bcd$$$$$$$d$", "$$$d$$$$$bcd$"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"pattern": ""}, "at least one symbol"),
        ({"pattern": b"ab"}, "must be a string"),
        ({"n": 2}, "longer than the text"),
        ({"k": 4}, "k must be at most 3"),
        ({"alpha": -1}, "alpha must be at least 0"),
        ({"alpha": float("nan")}, "alpha must be a finite"),
        ({"alphabet": "ab"}, "'c', which is not in the alphabet"),
    ],
)
def test_bad_input_names_its_cause(change, cause):
    with pytest.raises(InvalidArgument, match=cause):
        packing(**{"n": 9, "pattern": "abc", "k": 0, "alpha": 0, **change})


def test_a_slot_past_the_end_is_refused():
    with pytest.raises(InvalidArgument, match="slot must be at most 1"):
        packing(9, "abc", 0, alpha=0).text(2)
