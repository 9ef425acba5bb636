"""Traces DP-SGD on 100,000 weights over 1,000 steps, and compares time and memory with one run.

Each side has a process of its own. The time is CPU time, and the memory is the peak resident size.
"""

import argparse
import json
import resource
import subprocess
import sys
import time

import torch

ROWS, RATE, MULTIPLIER, CLIP = 1000, 0.01, 1.0, 1.0
INPUTS, HIDDEN = 499, 200


def train(rows, steps):
    """A network with one hidden layer. Each row is a few numbers, spread over the inputs."""
    data = torch.tensor(rows)
    x, y = torch.sin(data[:, :1] * torch.arange(1, INPUTS + 1)), data[:, 1]
    first = torch.nn.init.normal_(torch.empty(HIDDEN, INPUTS), std=0.05)
    second = torch.nn.init.normal_(torch.empty(HIDDEN), std=0.05)
    for _ in range(steps):
        taken = torch.rand(len(x)) < RATE
        hidden = torch.tanh(x[taken] @ first.T)
        error = (hidden @ second - y[taken])[:, None]
        gradients = (
            (error * second * (1 - hidden**2))[:, :, None] * x[taken][:, None],
            error * hidden,
        )
        norms = sum(gradient.flatten(1).square().sum(1) for gradient in gradients).sqrt()
        for weights, gradient in zip((first, second), gradients, strict=True):
            total = torch.tensordot((CLIP / norms).clamp(max=1), gradient, 1)
            weights -= 0.001 * (total + torch.normal(0, MULTIPLIER * CLIP, weights.shape))
    return first, second


def measured(side, steps, calls):
    torch.set_num_threads(1)
    start = time.process_time()
    if side == "plain":
        train([(at / ROWS, at % 2 * 2.0 - 1) for at in range(ROWS)], steps)
    else:
        from hypothesis import strategies as st

        import dpcheck

        row = st.tuples(st.floats(0.1, 1), st.sampled_from([-1.0, 1.0]))
        domain = dpcheck.Datasets(row, min_size=ROWS - 1, max_size=ROWS)
        settings = {"args": {"steps": steps}, "samples": calls, "seed": 0}
        result = dpcheck.trace(train, epsilon=1.85, delta=1e-5, domain=domain, **settings)
        print(result, file=sys.stderr)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - start, peak


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=1000)
    parser.add_argument("--calls", type=int, default=30)
    parser.add_argument("--side", choices=["plain", "traced"], help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.side:
        print(json.dumps(measured(options.side, options.steps, options.calls)))
        return
    plain, traced = (
        json.loads(subprocess.check_output([sys.executable, *sys.argv, "--side", side]))
        for side in ("plain", "traced")
    )
    print(f"One run takes {plain[0]:.1f} CPU seconds.")
    print(f"The trace took {traced[0] / plain[0]:.0f} times as long,", end=" ")
    print(f"and {traced[1] / plain[1]:.2f} times the memory.")


if __name__ == "__main__":
    main()
