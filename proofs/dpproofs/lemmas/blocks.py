"""The two families of blocks, and the positions that are read off them."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmatch.mechanisms import Periodic
from dpmatch.noise import Rng, Shape
from dpmatch.scan import Scan
from dpproofs.argument import Argument
from dpproofs.lemma import Chapter, slip, variant
from dpproofs.terms import Quantity, Value

LEMMAS = Chapter()


class Blocks:
    """dpmatch's blocks, for any text and any pattern that fits in it."""

    def __init__(self, a: Argument, family: str) -> None:
        self._code = a.code
        self.n, self.m = a.integers("n m")
        a.assume(self.m.between(1, self.n))
        self.stride = a.let("stride", getattr(a.code, f"{family}_stride")(self.m))
        self.count = a.let("blocks", a.code.block_count(self.n, self.m, self.stride))

    def span(self, block: Value) -> tuple[Quantity, Quantity]:
        """The first symbol, and one past the last."""
        end = self._code.block_end(block, self.n, self.m, self.stride)
        return self._code.block_start(block, self.stride), end

    def holds(self, block: Quantity, position: Quantity, length: Value) -> Quantity:
        start, end = self.span(block)
        return block.below(self.count) & (start <= position) & (position + length <= end)


def periodic_scans() -> int:
    """How many scans the shipped Algorithm 2 makes of a block, counted while it runs on one."""
    thresholds = []

    class CountedScan(Scan):
        def noisy_thresholds(self, shape: Shape, rng: Rng) -> NDArray[Any]:
            thresholds.append(math.prod(shape))
            return super().noisy_thresholds(shape, rng)

    class Counted(Periodic):
        def scan(self) -> Scan:
            return CountedScan(**vars(super().scan()))

    Counted(m=4, threshold=0, period=1, epsilon=1).mark(np.zeros(2, np.int64), 1, None)
    return sum(thresholds)


@LEMMAS.lemma(
    "windows start at 0 to n - m",
    slip("the paper's [0, n-m+1] (erratum 7)", window_count=lambda n, m: n - m + 2),
)
def window_range(a: Argument) -> None:
    """A position is counted as a window exactly if m symbols from there lie inside the text."""
    n, m, i = a.integers("n m i")
    a.assume(m.between(1, n), i >= 0)
    a.show("the windows are those that fit", (i < a.code.window_count(n, m)) == (i + m <= n))


def _coverage(a: Argument, family: str) -> None:
    blocks = Blocks(a, family)
    window, block = a.integers("window block")
    a.assume(window.between(0, blocks.n - blocks.m))
    own = a.let("own", window // blocks.stride)
    a.order_products(own, -1, blocks.stride)
    a.order_products(blocks.count, own, blocks.stride)
    a.show("every window is in a block", blocks.holds(own, window, blocks.m))
    a.order_products(own + 1, block, blocks.stride)
    a.order_products(block + 1, own, blocks.stride)
    a.show("it is in no other", block == own, given=[blocks.holds(block, window, blocks.m)])


_LOST_LAST_BLOCK = slip("a lost last block", block_count=lambda n, m, stride: (n - m) // stride)


@LEMMAS.lemma("each window is in one periodic block", _LOST_LAST_BLOCK)
def periodic_coverage(a: Argument) -> None:
    """For all 1 ≤ m ≤ n, every window lies in exactly one of Algorithm 2's blocks."""
    _coverage(a, "periodic")


@LEMMAS.lemma("each window is in one counting block", _LOST_LAST_BLOCK)
def counting_coverage(a: Argument) -> None:
    """For all 1 ≤ m ≤ n, every window lies in exactly one of Algorithm 3's blocks."""
    _coverage(a, "counting")


def _overlap(a: Argument, family: str, overlap: int) -> None:
    blocks = Blocks(a, family)
    position, first, last = a.integers("position first last")
    a.assume(blocks.holds(first, position, 1), blocks.holds(last, position, 1))
    a.order_products(first + overlap, last, blocks.stride)
    reach = position < blocks.span(first)[0] + blocks.stride + blocks.m - 1
    a.assume(a.show("a block ends with its last window", reach))
    a.assume(a.show("a stride is at least ⌊m/2⌋", 2 * blocks.stride >= blocks.m - 1))
    a.show(f"a position is in at most {overlap} blocks", last - first < overlap)
    a.exhibit(f"a position can be in {overlap} blocks", last - first == overlap - 1)


@LEMMAS.lemma("a position is in ≤ 3 periodic blocks", slip("at most 2", PERIODIC_OVERLAP=2))
def periodic_overlap(a: Argument) -> None:
    """The most blocks of Algorithm 2 that hold one position is the number, 3, by which ε is
    divided."""
    _overlap(a, "periodic", a.code.PERIODIC_OVERLAP)


@LEMMAS.lemma("a position is in ≤ 2 counting blocks", slip("at most 1", COUNTING_OVERLAP=1))
def counting_overlap(a: Argument) -> None:
    """The most blocks of Algorithm 3 that hold one position is the number, 2, by which ε is
    divided."""
    _overlap(a, "counting", a.code.COUNTING_OVERLAP)


@LEMMAS.lemma(
    "stretches are cut between blocks",
    slip("no rounding to the stride", stretch_windows=lambda least, stride: least),
)
def stretch_alignment(a: Argument) -> None:
    """A stretch holds the fewest whole blocks that reach the length asked for. So the next one's
    blocks start where the whole text's would, and no more of them overlap."""
    least, stride, block = a.integers("least stride block")
    a.assume(least >= 1, stride >= 1, block >= 0)
    step = a.code.stretch_windows(least, stride)
    held = a.let("held", (least - 1) // stride + 1)
    carried_on = step + a.code.block_start(block, stride) == a.code.block_start(
        held + block, stride
    )
    a.show("the next stretch carries the blocks on", carried_on)
    a.show("it is under a stride longer than asked", (step - least).below(stride))


def _block_length(a: Argument, blocks: Blocks) -> Quantity:
    """Shows what both families share, and returns the length of any block."""
    (block,) = a.integers("block")
    a.assume(block.below(blocks.count))
    a.order_products(block + 1, blocks.count, blocks.stride)
    a.order_products(block + 2, blocks.count, blocks.stride)
    start, end = blocks.span(block)
    a.show("a block lies in the text", start >= 0, end <= blocks.n)
    windows = a.code.window_count(end - start, blocks.m)
    a.show("a block holds from 1 to `stride` windows", windows.between(1, blocks.stride))
    a.show("all but the last are full", windows == blocks.stride, given=[block + 1 < blocks.count])
    a.show("blocks start a stride apart", start == block * blocks.stride)
    return end - start


@LEMMAS.lemma(
    "periodic blocks have m to 3m/2 symbols",
    slip("a stride of m", periodic_stride=lambda m: m),
    slip("the paper's stride at m = 1 (erratum 5)", periodic_stride=lambda m: m // 2),
)
def periodic_block_length(a: Argument) -> None:
    """Each block holds a window, and is short enough for the cited lemma on periodic patterns.
    For m ≥ 2, all but the last are those that the paper prints."""
    blocks = Blocks(a, "periodic")
    length, m = _block_length(a, blocks), blocks.m
    a.show("a block has at most 3m/2 symbols", 2 * length <= 3 * m)
    a.show("the stride is ⌊m/2⌋", blocks.stride == m // 2, given=[m >= 2])


@LEMMAS.lemma(
    "counting blocks have m to 2m - 1 symbols",
    slip("the paper's empty last block (erratum 4)", block_count=lambda n, m, _: (n + 1) // m),
)
def counting_block_length(a: Argument) -> None:
    """Each block holds a window and has under 2m symbols. All but the last are those that the
    paper prints."""
    blocks = Blocks(a, "counting")
    length, m = _block_length(a, blocks), blocks.m
    a.show("a block has under 2m symbols", length < 2 * m)
    a.show("the stride is m", blocks.stride == m)


@LEMMAS.lemma(
    "there are ≤ 3n/m periodic blocks",
    slip("a stride of m/4", periodic_stride=lambda m: m // 4 + 1),
)
def periodic_block_count(a: Argument) -> None:
    """Algorithm 2 runs on at most n/⌊m/2⌋ ≤ 3n/m blocks, as its union bound needs."""
    blocks = Blocks(a, "periodic")
    fit = a.show("blocks × stride ≤ n", blocks.count >= 1, blocks.count * blocks.stride <= blocks.n)
    wide = a.show("m ≤ 3 × stride", blocks.m <= 3 * blocks.stride)
    a.order_products(blocks.m, 3 * blocks.stride, blocks.count)
    a.show("blocks ≤ 3n/m", blocks.count * blocks.m <= 3 * blocks.n, given=[fit, wide])


@LEMMAS.lemma(
    "there are ≤ n/m counting blocks",
    slip("the paper's ⌊(n+1)/m⌋ blocks (erratum 4)", block_count=lambda n, m, _: (n + 1) // m),
)
def counting_block_count(a: Argument) -> None:
    """Algorithm 3 runs on at most n/m blocks, as its union bound needs."""
    blocks = Blocks(a, "counting")
    a.show("blocks ≤ n/m", blocks.count >= 1, blocks.count * blocks.m <= blocks.n)


@LEMMAS.lemma(
    "a block's offsets map onto its windows",
    variant("blocks numbered from 1 (erratum 3)", first_number=1),
)
def witness_position(a: Argument, first_number: int = 0) -> None:
    """The offsets that a scan can return translate, in order, to exactly the block's windows."""
    start, length, m, offset = a.integers("start length m offset")
    a.assume(start >= 0, m.between(1, length))
    position = a.code.text_position(start + first_number * m, offset)
    inside = position.between(start, start + length - m)
    a.show("offsets and windows match", offset.below(a.code.window_count(length, m)) == inside)
    a.show("the order is kept", a.code.text_position(start, offset + 1) == position + 1)


@LEMMAS.lemma(
    "a reversed window maps to the same symbols",
    slip("the window's end for its start", mirrored_start=lambda at, length, m: length - 1 - at),
)
def reversed_index(a: Argument) -> None:
    """A window of the reversed block, laid on the reversed pattern, pairs the same symbols as the
    translated window does on the pattern. The backward scan's first hit is the block's last."""
    length, m, window, symbol, later = a.integers("length m window symbol later")
    windows = a.code.window_count(length, m)
    a.assume(m.between(1, length), window.below(windows), symbol.below(m))
    start = a.code.mirrored_start(window, length, m)
    a.show("it is a window of the block", start.below(windows))
    a.show("the same symbols meet", length - 1 - (window + symbol) == start + (m - 1 - symbol))
    turned = a.code.mirrored_start(later, length, m) < start
    a.show("the order is turned round", turned, given=[later > window])


@LEMMAS.lemma(
    "the progression fills its range and no more",
    slip("one term too many", progression_length=lambda i, j, q: (j - i) // q + 2),
    slip("a quotient rounded to zero", progression_length=lambda i, j, q: abs(j - i) // q + 1),
)
def progression_range(a: Argument) -> None:
    """Algorithm 2 reports exactly the positions from its first hit to its last that are a whole
    number of periods after the first; so none if the last comes before the first."""
    first, last, period, step = a.integers("first last period step")
    a.assume(first >= 0, last >= 0, period >= 1, step >= 0)
    position = a.code.progression_term(first, step, period)
    reported = step < a.code.progression_length(first, last, period)
    a.show("terms are whole periods after the first hit", position - first == step * period)
    a.show("a reported term is in the range", position.between(first, last), given=[reported])
    a.show("a term in the range is reported", reported, given=[position <= last])
