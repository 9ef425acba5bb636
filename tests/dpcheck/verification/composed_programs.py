"""Callers of proved functions. Each that overspends or leaks stands near one that does not."""

import math

import numpy as np


def count(rows, epsilon, rng):
    return sum(1 for row in rows if row) + rng.laplace(0, 1 / epsilon)


def first_above(queries, epsilon, bar, rng):
    bar += rng.laplace(0, 2 / epsilon)
    for position, query in enumerate(queries):
        if query + rng.laplace(0, 4 / epsilon) >= bar:
            return position
    return None


def blocks(rows, epsilon, stride, size, shares, rng):
    return [
        count(rows[at : at + size], epsilon / shares, rng) for at in range(0, len(rows), stride)
    ]


def every_third(rows, epsilon, step, rng):
    return [count(rows[at::step], epsilon, rng) for at in range(3)]


def listed_blocks(rows, epsilon, size, rng):
    pieces, total = [rows[5 * k : 5 * k + size] for k in range(len(rows) // 5)], 0
    for k, piece in enumerate(pieces):
        total += k * count(piece, epsilon, rng)
    return total


def halves(rows, epsilon, shared, rng):
    middle = len(rows) // 2
    return count(rows[: middle + shared], epsilon, rng), count(rows[middle:], epsilon, rng)


def one_branch(rows, epsilon, both, rng):
    found = []
    for _ in range(4):
        if count(rows, epsilon / 8, rng) > 3:
            found.append(count(rows[1:], epsilon / 8, rng))
            if not both:
                continue
        else:
            found.append(count(rows[:-1], epsilon / 8, rng))
        if both:
            found.append(count(rows, epsilon / 8, rng))
    return found


def first_round(rounds):
    for k in range(rounds):
        return k
    return 2


def returns_from_loop(rows, epsilon, rng):
    return [count(rows[1:], epsilon, rng) for _ in range(first_round(len(rows) - 5))]


def busy_window(rows, epsilon, weight, rng):
    windows = [sum(rows[at : at + 7]) for at in range(len(rows) - 6)]
    if weight > 1:
        windows = [sum(sum(rows[at : at + 7]) for _ in range(weight)) for at in range(len(rows))]
    return first_above(windows, epsilon, 3 + math.log(len(rows)) / epsilon, rng)


def moving_start(rows, epsilon, step, rng):
    start, found = 0, []
    while start < len(rows):
        found.append(count(rows[start : start + 4], epsilon, rng))
        start += step
    return found


def sometimes_stays(rows, epsilon, stays, rng):
    start, found = 0, [0] * 9
    for k in range(9):
        found[k] = count(rows[start : start + 4], epsilon, rng)
        if stays and found[k] > 2:
            continue
        start += 4
    return found


def restarts(rows, epsilon, cap, spare, rng):
    """Every window's count at once, and a scan from each hit to the next."""
    counts = [sum(1 for row in rows[at : at + 5] if row == 1) for at in range(len(rows))]
    hits, last = 0, -1
    while last < len(counts) and hits < cap + spare:
        hit = first_above(counts[last + 1 :], epsilon / cap, 2, rng)
        if hit is None:
            break
        hits, last = hits + 1, last + 1 + hit
    return hits, last


def weighted_count(rows, epsilon, rng):
    counts = [sum(2 for row in rows[at : at + 5] if row == 1) for at in range(len(rows))]
    return first_above(counts, epsilon, 2, rng)


def shrinking_step(rows, epsilon, rng):
    start, step, found = 0, 4, []
    for _ in range(9):
        found.append(count(rows[start : start + 4], epsilon, rng))
        start, step = start + step, step - 1
    return found


def stores_row(rows, epsilon, rng):
    found = [count(rows[1:], epsilon, rng)]
    found[0] = rows[0]
    return found


def pays_in_the_test(rows, epsilon, rng):
    rounds = 0
    while count(rows[1:], epsilon / 3, rng) > 0 and rounds < 3:
        rounds += 1
    return rounds


def budget_from_earlier_round(rows, epsilon, rng):
    share, found = epsilon / 3, []
    for _ in range(3):
        found.append(count(rows[1:], share, rng))
        share = epsilon
    return found


def row_from_earlier_round(rows, epsilon, rng):
    last, found = 0, []
    for at in range(len(rows)):
        found.append((last, count(rows[at : at + 1], epsilon, rng)))
        last = rows[at]
    return found


def negative_start(rows, epsilon, rng):
    return [count(rows[at : at + 1], epsilon, rng) for at in range(-len(rows), len(rows))]


def negative_share(rows, epsilon, rng):
    return count(rows[1:], 2 * epsilon, rng), count(rows[1:], -epsilon, rng)


def shows_row(rows, epsilon, rng):
    return count(rows[1:], epsilon, rng), rows[0]


def branches_on_row(rows, epsilon, rng):
    return count(rows[1:], epsilon, rng) if rows[0] == 1 else 0


def filters_by_row(rows, epsilon, rng):
    return count(rows[1:], epsilon, rng), len([0 for row in rows if row == 1])


def slices_by_row(rows, epsilon, rng):
    return count(rows[: rows[0]], epsilon, rng)


def raises_row(rows, epsilon, rng):
    if count(rows[1:], epsilon, rng) > 0:
        raise ValueError(f"{rows[0]}")


def shows_generator(rows, epsilon, rng):
    return count(rows[1:], epsilon, rng), f"{rng.bit_generator.state}"


def late_generator(rows, epsilon, rng):
    share = epsilon / 2
    counts = (count(rows[1:], share, rng) for _ in range(2))
    share = epsilon
    return list(counts)


def shared_iterator(rows, epsilon, rng):
    pairs = enumerate(rows)
    return [count(rows[at : at + 1], epsilon, rng) for (at, _), _ in zip(pairs, pairs)]  # noqa: B905


def grown_list(rows, epsilon, rng):
    rounds = [0]
    rounds.append(1)
    return [count(rows[1:], epsilon, rng) for _ in rounds]


SEEN = set()


def keeps_state(rows, epsilon, rng):
    seen = SEEN
    seen |= set([count(rows[1:], epsilon, rng)])  # noqa: C405
    return seen


def calling(part):
    def caller(rows, epsilon, rng):
        piece = rows[1:]
        return part(piece, epsilon / 2, rng), count(piece, epsilon / 2, rng)

    return caller


def half_the_noise(rows, epsilon, rng):
    return sum(rows) + rng.laplace(0, 0.5 / epsilon)


def private_if_short(rows, epsilon, rng):
    return sum(rows) * (1 + (len(rows) > 50)) + rng.laplace(0, 1 / epsilon)


def private_at_one(rows, epsilon, rng):
    return sum(rows) + rng.laplace(0, 1 / epsilon / epsilon / 4)


def spreads_a_row(rows, epsilon, rng):
    noisy, total = sum(rows) + rng.laplace(0, 1 / epsilon), sum(rows)
    for at in range(len(rows)):
        rows[at] = total % 2
    return noisy


HISTORY = [0]


def returns_shared_list(rows, epsilon, rng):
    return sum(rows) + rng.laplace(0, 1 / epsilon), HISTORY


def seeds_numpy_if_empty(rows, epsilon, rng):
    if len(rows) == 0:
        np.random.seed(0)
    return count(rows, epsilon, rng)


OUTSIDE = np.random.default_rng()


def own_generator(rows, epsilon, rng):
    return count(rows, epsilon, OUTSIDE)


def noisy_total(queries, epsilon, rng):
    return queries.sum() + rng.laplace(0, 1 / epsilon)


def vector_halves(queries, epsilon, rng):
    return noisy_total(queries[:3], epsilon, rng), noisy_total(queries[3:], epsilon, rng)


def vector_scans(queries, epsilon, rng):
    return first_above(queries[:3], epsilon, 0, rng), first_above(queries[3:], epsilon, 0, rng)
