"""Functions of a list of numbers that exercise corners of Python and NumPy, without noise."""

import math
from itertools import accumulate

import numpy as np


def arithmetic(data):
    return [(x // 2, x % 3, x % -2, -x, abs(x), x / 4, x**2, x * True, 7 - x) for x in data]


def rounding(data):
    return [
        (round(x / 2), round(x / 4, 1), int(x / 2), math.floor(x / 2), math.ceil(x)) for x in data
    ]


def mixed_types(data):
    return [(min(x, 1.0), max(0, x), x or 0.5, x and 2, (x > 0) + (x > 1), not x) for x in data]


def numpy_booleans(data):
    a = np.array(data)
    return (a > 0) + (a > 1), ~(a > 0), np.sum(a > 0), [(x > 0) + (x > 1) for x in a]


def reductions(data):
    a = np.asarray(data)
    return a.sum(), np.cumsum(a), np.count_nonzero(a), a.any(), np.all(a), np.dot(a, a), sum(data)


def extremes(data):
    a = np.array(data)
    return a.argmax(), np.argmin(a), np.argmax(a > 0), a.max(), min(data, key=abs), np.mean(data)


def elementwise(data):
    a = np.array(data)
    return np.clip(a, -1, 2), a.clip(0.0, 1), np.where(a > 0, a, 0), np.sign(a), np.round(a / 2)


def conversions(data):
    a = np.array(data) / 2
    return a.astype(int), a.astype(bool), a.tolist(), np.zeros_like(data), np.flatnonzero(a)


def in_place(data):
    a = np.array(data)
    b = a
    b *= 2
    a[a < 0] = 1.5
    return b


def in_place_on_integers(data):
    a = np.array(data)
    a += 0.5
    return a


def indexing(data):
    table = [10, 20.0, None]
    return [table[int(x)] for x in data if x < 3]


def slices(data):
    kept = [x for x in data if x > 0]
    return kept[:2], kept[-1:], data[::-1], np.diff(data), kept[0] if kept else None


def orders(data):
    copy = list(data)
    copy.sort(key=abs, reverse=True)
    return sorted(data), copy, np.sort(data), max(enumerate(data), key=lambda p: p[::-1], default=0)


def dictionaries(data):
    seen = {"first": 0}
    for x in data:
        seen[x] = seen.get(x, 0) + 1
    return seen, 1 in seen, len(seen)


def control_flow(data):
    out, total = [], 0
    for at, x in enumerate(data, start=1):
        if x == 0:
            continue
        if x < -1:
            break
        if x > 2:
            return "large", at, out
        total += x
        out.append(total)
    else:
        out.append(False)
    return out, len(out)


def unbound(data):
    for x in data:
        if x > 0:
            last = x
    return last


def aliases(data):
    rows = [[0]] * 2
    for x in data:
        rows[x > 0][0] += x
    return rows


def changed_while_read(data):
    copy = list(data)
    for at, x in enumerate(copy):
        copy[(at + 1) % len(copy)] += x
    return copy


def laziness(data):
    calls = 0

    def is_positive(x):
        nonlocal calls
        calls += 1
        return x > 0

    return any(map(is_positive, data)), calls, list(accumulate(filter(None, data)))


def while_loop(data):
    at = total = 0
    while at < len(data) and total < 3:
        total += data[at]
        at += 1
    return at, total, data.count(1), 2 in data


def tables(data):
    table = np.array([(x, 1) for x in data])
    return table.sum(axis=0), (table * [2, 3]).sum(axis=1), table[:, 0], np.sum(table), table.shape


def bins(data):
    small = [int(x) for x in data if 0 <= x < 3]
    return np.bincount(small, minlength=3), np.histogram(data, [-1, 0, 2])[0]


def joined(data):
    flags = [True]
    return np.concatenate([data, [1]]), data + flags, np.linalg.norm(data, 1), np.arange(len(data))


def division(data):
    return [6 / x for x in data]


FUNCTIONS = [f for f in list(globals().values()) if getattr(f, "__module__", "") == __name__]
