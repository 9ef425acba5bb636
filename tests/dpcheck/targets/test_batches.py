import collections
import dataclasses

import numpy as np
import pytest

from dpcheck.errors import TargetError
from dpcheck.targets.jobs import Raised

Named = collections.namedtuple("Named", "found where")


@dataclasses.dataclass
class Result:
    found: np.ndarray
    where: np.ndarray


@pytest.mark.parametrize("size", [1, 2, 3])
@pytest.mark.parametrize(
    ("record", "names"),
    [
        (lambda *columns: columns, ("f0", "f1")),
        (lambda found, where: {"found": found, "where": where}, ("found", "where")),
        (Named, ("found", "where")),
        (Result, ("found", "where")),
    ],
)
def test_columns_become_a_structured_array(draw, record, names, size):
    table = draw(lambda _, size: record(np.ones(size, bool), np.full((size, 2), 7)), size=size)
    assert table.dtype.names == names
    assert table[names[0]].tolist() == [True] * size
    assert table[names[1]].tolist() == [[7, 7]] * size


def test_columns_keep_masks_mixed_types_and_constants(draw):
    columns = {"masked": np.ma.array([1, 2], mask=[0, 1]), "mixed": [1, "a"], "n": 5}
    assert draw(lambda _, size: columns, size=2).tolist() == [(1, 1, 5), (None, "a", 5)]


@pytest.mark.parametrize("size", [1, 2, 3])
def test_a_tuple_of_outputs_is_not_transposed_when_it_is_square(draw, size):
    outputs = draw(lambda _, size: tuple(np.arange(2) for _ in range(size)), size=size)
    assert [output.tolist() for output in outputs] == [[0, 1]] * size


def test_masked_arrays_pass_through(draw):
    outputs = draw(lambda _, size: np.ma.masked_equal(np.arange(size), 1))
    assert outputs.tolist() == [0, None, 2]


def test_a_batch_may_be_any_sequence_or_iterator(draw):
    assert draw(lambda _, size: range(size)) == [0, 1, 2]
    assert draw(lambda _, size: ([n] for n in range(size))) == [[0], [1], [2]]


def test_a_reused_batch_is_copied(draw):
    buffer = np.zeros(3)
    outputs = draw(lambda _, size: buffer)
    buffer += 1
    assert outputs.tolist() == [0, 0, 0]


@pytest.mark.parametrize("singly", [False, True])
@pytest.mark.parametrize(
    "batch",
    [None, 1.5, np.array(1.0), np.zeros(4), [1, 2], "abc", {"a": np.zeros(3), "b": np.zeros(1)}],
)
def test_a_wrong_batch_is_an_error(draw, batch, singly):
    with pytest.raises(TargetError, match="must return that many outputs"):
        draw(lambda _, size: batch, singly=singly)


def test_an_exception_costs_the_batch_or_singly_one_output(draw):
    divisors = iter([0, 1, 0, 1])

    def mechanism(_, size):
        return [1 / next(divisors)] * size

    assert draw(mechanism) is None
    assert draw(mechanism, singly=True) == [1, Raised("ZeroDivisionError", "division by zero"), 1]
