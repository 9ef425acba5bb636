"""Mechanisms for the verifier: those of CheckDP's benchmark (Wang et al., CCS 2020), and more.

A family with several members is written once, and its members differ in one argument or one line.
"""

import numpy as np


def clipped_sum(rows, epsilon, *, rng):
    return rng.laplace(sum(max(0, min(row, 5)) for row in rows), 5 / epsilon)


def half_clipped_sum(rows, epsilon, *, rng):
    return rng.laplace(sum(min(row, 5) for row in rows), 5 / epsilon)


def histogram(counts, epsilon, *, rng):
    return [count + rng.laplace(scale=1 / epsilon) for count in counts]


def histogram_with_exact_eighth(counts, epsilon, *, rng):
    released = []
    for position, count in enumerate(counts):
        if position == 7:
            released.append(count)
        else:
            released.append(rng.laplace(count, 1 / epsilon))
    return released


def total(counts, epsilon, *, rng):
    return sum(counts) + rng.laplace(scale=1 / epsilon)


def total_with_half_the_noise(counts, epsilon, *, rng):
    return sum(counts) + rng.laplace(scale=0.5 / epsilon)


def total_with_squared_epsilon(counts, epsilon, *, rng):
    return sum(counts) + rng.laplace(scale=1 / epsilon / epsilon)


def running_totals(counts, epsilon, block, *, rng):
    totals, latest, in_block = [], 0, 0
    for position, count in enumerate(counts):
        in_block += count
        if position % block == block - 1:
            latest, in_block = rng.laplace(in_block, 2 / epsilon), 0
        else:
            latest += rng.laplace(count, 2 / epsilon)
        totals.append(latest)
    return totals


def running_totals_with_exact_blocks(counts, epsilon, block, *, rng):
    totals, latest, in_block = [], 0, 0
    for position, count in enumerate(counts):
        in_block += count
        if position % block == block - 1:
            latest, in_block = in_block, 0
        else:
            latest += rng.laplace(count, 2 / epsilon)
        totals.append(latest)
    return totals


def report_noisy_max(scores, epsilon, *, rng):
    winner, highest = 0, 0.0
    for position, score in enumerate(scores):
        noisy = rng.laplace(score, 2 / epsilon)
        if position == 0 or highest < noisy:
            winner, highest = position, noisy
    return winner


def monotone_noisy_max(scores, epsilon, *, rng):
    return np.argmax(scores + rng.laplace(scale=1 / epsilon, size=len(scores)))


def noisy_max_value(scores, epsilon, *, rng):
    return max(rng.laplace(score, 2 / epsilon) for score in scores)


def noisy_max_with_gap(scores, epsilon, *, rng):
    winner, highest, runner_up = 0, 0.0, 0.0
    for position, score in enumerate(scores):
        noisy = rng.laplace(score, 2 / epsilon)
        if position == 0 or highest < noisy:
            winner, highest, runner_up = position, noisy, highest
        elif position == 1 or runner_up < noisy:
            runner_up = noisy
    return winner, (highest - runner_up if len(scores) > 1 else 0)


def _above(queries, bar, scale, hits, rng):
    """Which noisy queries reach the bar, up to so many that do."""
    answers, left = [], hits
    for query in queries:
        if rng.laplace(query, scale) < bar:
            answers.append(False)
        else:
            answers.append(True)
            left -= 1
            if left <= 0:
                break
    return answers


def sparse_vector(queries, epsilon, threshold, hits, *, rng):
    return _above(queries, rng.laplace(threshold, 2 / epsilon), 4 * hits / epsilon, hits, rng)


def monotone_sparse_vector(queries, epsilon, threshold, hits, *, rng):
    return _above(queries, rng.laplace(threshold, 2 / epsilon), 2 * hits / epsilon, hits, rng)


def sparse_vector_with_unscaled_noise(queries, epsilon, threshold, hits, *, rng):
    return _above(queries, rng.laplace(threshold, 4 / epsilon), 4 / (3 * epsilon), hits, rng)


def sparse_vector_with_capped_noise(queries, epsilon, threshold, hits, *, rng):
    scale = 4 * min(hits, 3) / epsilon
    return _above(queries, rng.laplace(threshold, 2 / epsilon), scale, hits, rng)


def imprecise_sparse_vector(queries, epsilon, threshold, hits, *, rng):
    return sparse_vector(queries, 1.1 * epsilon, threshold, hits, rng=rng)


def sparse_vector_without_query_noise(queries, epsilon, threshold, *, rng):
    bar = rng.laplace(threshold, 2 / epsilon)
    return [query >= bar for query in queries]


def sparse_vector_without_stopping(queries, epsilon, threshold, *, rng):
    bar = rng.laplace(threshold, 2 / epsilon)
    return [rng.laplace(query, 2 / epsilon) >= bar for query in queries]


def resampled_sparse_vector(queries, epsilon, threshold, hits, *, rng):
    each = epsilon / hits
    answers, found, bar = [], 0, rng.laplace(threshold, 2 / each)
    for query in queries:
        if rng.laplace(query, 4 / each) < bar:
            answers.append(False)
            continue
        answers.append(True)
        found += 1
        if found >= hits:
            break
        bar = rng.laplace(threshold, 2 / each)
    return answers


def numeric_sparse_vector(queries, epsilon, threshold, hits, *, rng):
    third = epsilon / 3
    answers, found, bar = [], 0, rng.laplace(threshold, 1 / third)
    for query in queries:
        if rng.laplace(query, 2 * hits / third) < bar:
            answers.append(False)
            continue
        answers.append(rng.laplace(query, hits / third))
        found += 1
        if found >= hits:
            break
    return answers


def gap_sparse_vector(queries, epsilon, threshold, hits, *, rng, gaps=True):
    """Without `gaps` it releases the noisy query itself, which is the bug."""
    answers, found, bar = [], 0, rng.laplace(threshold, 2 / epsilon)
    for query in queries:
        noisy = rng.laplace(query, 4 * hits / epsilon)
        if noisy < bar:
            answers.append(False)
            continue
        answers.append(noisy - bar if gaps else noisy)
        found += 1
        if found >= hits:
            break
    return answers


def adaptive_sparse_vector(queries, epsilon, threshold, hits, *, rng, gaps=True):
    """A query far above the bar costs half as much. Without `gaps` it is released as it is."""
    answers, halves, bar = [], 0, rng.laplace(threshold, 2 / epsilon)
    for query in queries:
        rough = rng.laplace(query, 8 * hits / epsilon)
        if rough >= bar + 16:
            answers.append(rough - bar if gaps else rough)
            halves += 1
        else:
            fine = rng.laplace(query, 4 * hits / epsilon)
            if fine >= bar:
                answers.append(fine - bar)
                halves += 2
            else:
                answers.append(False)
        if halves + 2 > 2 * hits:
            break
    return answers
