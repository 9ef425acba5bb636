"""A plain DP-SGD loop in PyTorch. Four steps at a noise multiplier of 4 are 0.5-GDP."""

import torch
from hypothesis import strategies as st

import dpcheck

STEPS, CLIP, MULTIPLIER, RATE = 4, 1.0, 4.0, 0.1


def train(rows):
    model = torch.nn.Linear(2, 1, bias=False)
    for _ in range(STEPS):
        total = torch.zeros_like(model.weight)
        for *features, label in rows:
            loss = (model(torch.tensor(features)) - label).square().sum()
            (gradient,) = torch.autograd.grad(loss, model.weight)
            total += gradient / (gradient.norm() / CLIP).clamp(min=1)
        total += torch.randn_like(total) * MULTIPLIER * CLIP
        model.weight.data -= RATE * total
    return model.state_dict()


DOMAIN = dpcheck.Datasets(st.tuples(*[st.floats(-5, 5)] * 3))

if __name__ == "__main__":
    result = dpcheck.trace(train, mu=0.5, domain=DOMAIN, samples=500)
    print(result)
    assert result.verdict == "accounted"
