"""Training loops with one slip each, and their correct twins. `# slip` marks the line to blame."""

import numpy as np

STEPS, RATE, SIGMA = 8, 0.1, 1.2


def clipped(gradients, norm=1.0):
    return gradients / np.maximum(1, np.linalg.norm(gradients, axis=-1, keepdims=True) / norm)


def start(points):
    return np.array(points, float).reshape(-1, 3), np.zeros(3)


def clip_after_averaging(points, rng, slip):
    x, w = start(points)
    for _ in range(STEPS):
        g = w - x[rng.random(len(x)) < RATE]
        mean = clipped(g.sum(0) / 4) if slip else clipped(g).sum(0) / 4  # slip
        w -= 0.1 * (mean + rng.normal(0, SIGMA / 4, 3))
    return w


def clip_by_coordinate(points, rng, slip):
    x, w = start(points)
    for _ in range(STEPS):
        g = w - x[rng.binomial(1, RATE, len(x)) == 1]
        g = np.clip(g, -1, 1) if slip else clipped(g)  # slip
        w -= 0.1 * (g.sum(0) + rng.normal(0, SIGMA, 3))
    return w


def noise_not_scaled(points, rng, slip):
    x, w = start(points)
    for _ in range(STEPS):
        g = clipped(w - x, 5) * (rng.uniform(size=len(x)) < RATE)[:, None]
        w -= 0.1 * (g.sum(0) + rng.normal(0, SIGMA * (1 if slip else 5), 3))  # slip
    return w


def noise_divided_twice(points, rng, slip):
    x, w = start(points)
    for _ in range(STEPS):
        g = clipped(w - x[rng.random(len(x)) > 1 - RATE])
        w -= 0.1 * (g.sum(0) + rng.normal(0, SIGMA / (4 if slip else 1), 3)) / 4  # slip
    return w


def microbatches(points, rng, slip):
    x, w = start(points)
    for _ in range(STEPS):
        batch = x[rng.random(len(x)) < RATE]
        groups = (batch[(batch[:, 0] > 8) == side] for side in (False, True))
        parts = [(w - group).mean(0) for group in groups if len(group)]
        total = sum(map(clipped, parts), np.zeros(3))  # slip
        w -= 0.1 * (total + rng.normal(0, SIGMA * (1 if slip else 2), 3))
    return w


def shuffling(points, rng, slip):
    x, w = start(points)
    for _ in range(STEPS):
        batch = rng.permutation(len(x))[:2] if slip else rng.random(len(x)) < RATE  # slip
        w -= 0.1 * (clipped(w - x[batch]).sum(0) + rng.normal(0, SIGMA, 3))
    return w


def weighted_sampler(points, rng, slip):
    x, w = start(points)
    weights = 1 + (x[:, 0] > 0)
    for _ in range(STEPS):
        if slip and len(x):
            batch = rng.choice(len(x), 2, p=weights / weights.sum())  # slip
        else:
            batch = rng.random(len(x)) < RATE
        w -= 0.1 * (clipped(w - x[batch]).sum(0) + rng.normal(0, SIGMA, 3))
    return w


def batch_reused(points, rng, slip):
    x, w = start(points)
    masks = rng.random((STEPS, len(x))) < RATE  # slip
    for step in range(STEPS):
        g = clipped(w - x[masks[0 if slip else step]])
        w -= 0.1 * (g.sum(0) + rng.normal(0, SIGMA, 3))
    return w


def real_batch_size(points, rng, slip):
    x, w = start(points)
    for _ in range(STEPS):
        batch = x[rng.random(len(x)) < RATE]
        total = clipped(w - batch).sum(0) + rng.normal(0, SIGMA, 3)
        w = w - 0.1 * total / (len(batch) + 1 if slip else 4)  # slip
    return w


def real_batch_size_before_noise(points, rng, slip):
    x, w = start(points)
    for _ in range(STEPS):
        batch = x[rng.random(len(x)) < RATE]
        mean = clipped(w - batch).sum(0) / (max(len(batch), 1) if slip else 4)
        w -= 0.1 * (mean + rng.normal(0, SIGMA / 4, 3))  # slip
    return w


def more_steps(points, rng, slip):
    x, w = start(points)
    for _ in range(STEPS + slip):
        g = [clipped(w - row) for row in x if rng.random() < RATE]
        w -= 0.1 * (sum(g, np.zeros(3)) + rng.normal(0, SIGMA, 3))  # slip
    return w


def residual(points, rng, slip):
    x, w = start(points)
    errors = np.zeros_like(x)
    for _ in range(STEPS):
        taken = rng.random(len(x)) < RATE
        if slip:
            g = clipped(w - x[taken]) + errors[taken]
            sent = g * (np.abs(g) == np.abs(g).max(1, keepdims=True))
        else:
            g = w - x[taken] + errors[taken]
            sent = clipped(g * (np.abs(g) == np.abs(g).max(1, keepdims=True)))
        errors[taken] = g - sent
        w -= 0.1 * (sent.sum(0) + rng.normal(0, SIGMA, 3))  # slip
    return w


def residual_sent_later(points, rng, slip):
    x, w = start(points)
    late = 0
    for _ in range(STEPS):
        total = clipped(w - x[rng.random(len(x)) < RATE]).sum(0)
        sent, late = (total / 2 + late, total / 2) if slip else (total, 0)
        w -= 0.1 * (sent + rng.normal(0, SIGMA, 3))  # slip
    return w


def fitted_clipping_norm(points, rng, slip):
    x, w = start(points)
    norm = 1 + np.abs(x).max(initial=0) if slip else 2
    for _ in range(STEPS):
        g = clipped(w - x[rng.random(len(x)) < RATE], norm)
        w -= 0.1 * (g.sum(0) + rng.normal(0, SIGMA * norm, 3))  # slip
    return w


CAUSES = {
    clip_after_averaging: "averaging",
    clip_by_coordinate: "clipped by coordinate",
    noise_not_scaled: "scaled by the clipping norm",
    noise_divided_twice: "divided by the batch size twice",
    microbatches: "microbatches",
    shuffling: "from a shuffle",
    weighted_sampler: "weighted sampler",
    batch_reused: "one batch serves 8 steps",
    real_batch_size: "dividing by its real size",
    real_batch_size_before_noise: "divided by the real batch size",
    more_steps: "takes 9 steps, and the claim covers 8",
    residual: "residual",
    residual_sent_later: "residual",
    fitted_clipping_norm: "clipping norm fitted",
}
