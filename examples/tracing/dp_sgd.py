"""A plain DP-SGD loop in PyTorch. dp-accounting gives its 20 sampled steps ε = 1.69."""

import torch
from hypothesis import strategies as st

import dpcheck

STEPS, RATE, CLIP, MULTIPLIER = 20, 0.1, 2.0, 1.5


def train(rows):
    model = torch.nn.Sequential(torch.nn.Dropout(0.1), torch.nn.Linear(2, 1, bias=False))
    (weight,) = model.parameters()
    for _ in range(STEPS):
        total = torch.zeros_like(weight)
        for *features, label in (row for row in rows if torch.rand(()) < RATE):
            loss = (model(torch.tensor([features])) - label).square().sum()
            (gradient,) = torch.autograd.grad(loss, weight)
            total += gradient / (gradient.norm() / CLIP).clamp(min=1)
        total += torch.randn_like(total) * MULTIPLIER * CLIP
        weight.data -= 0.1 * total
    return model.state_dict()


DOMAIN = dpcheck.Datasets(st.tuples(*[st.floats(-5, 5)] * 3), max_size=6)

if __name__ == "__main__":
    result = dpcheck.trace(train, epsilon=1.8, delta=1e-5, domain=DOMAIN, samples=60)
    print(result)
    assert result.verdict == "accounted"
