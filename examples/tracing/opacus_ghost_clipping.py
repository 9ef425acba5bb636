"""Opacus 1.5.2's ghost clipping ignores `max_grad_norm`, and clips at 1. Its PR 664 mends that."""

import opacus
import torch
from hypothesis import strategies as st
from opacus.utils.fast_gradient_clipping_utils import double_backward
from torch import nn
from torch.utils.data import DataLoader, TensorDataset

import dpcheck


def train(rows):
    data = torch.tensor(rows)
    model = nn.Linear(2, 2)
    model, optimizer, batches = opacus.PrivacyEngine().make_private(
        module=model,
        optimizer=torch.optim.SGD(model.parameters(), lr=0.1),
        data_loader=DataLoader(TensorDataset(data[:, :2], data[:, 2].long()), batch_size=4),
        noise_multiplier=1.5,
        max_grad_norm=0.1,
        grad_sample_mode="ghost",
        clipping="ghost",
    )
    for features, labels in batches:
        optimizer.zero_grad()
        losses = nn.functional.cross_entropy(model(features), labels, reduction="none")
        double_backward(model, optimizer, losses)
        optimizer.step()
    return model.state_dict()


row = st.tuples(st.floats(-5, 5), st.floats(-5, 5), st.integers(0, 1))
domain = dpcheck.Datasets(row, min_size=19, max_size=20)
result = dpcheck.trace(
    train, epsilon=2, delta=1e-5, domain=domain, public_size=True, samples=60, seed=0
)
print(result)
assert result.verdict == "unaccounted"
assert result.sampling[0].clipping_norm > 2 * 0.1
