"""Opacus, unedited: the ε that `get_epsilon` reports covers what the training loop does."""

import torch
from hypothesis import strategies as st
from opacus import PrivacyEngine
from torch import nn
from torch.utils.data import DataLoader, TensorDataset

import dpcheck

DELTA, ROWS = 1e-5, 20


def fit(rows):
    data = torch.tensor(rows)
    model = nn.Sequential(nn.Linear(2, 8), nn.ReLU(), nn.Dropout(0.2), nn.Linear(8, 2))
    engine = PrivacyEngine()
    model, optimizer, batches = engine.make_private(
        module=model,
        optimizer=torch.optim.SGD(model.parameters(), lr=0.1),
        data_loader=DataLoader(TensorDataset(data[:, :2], data[:, 2].long()), batch_size=4),
        noise_multiplier=1.5,
        max_grad_norm=0.5,
    )
    for _ in range(2):
        for features, labels in batches:
            optimizer.zero_grad()
            nn.functional.cross_entropy(model(features), labels).backward()
            optimizer.step()
    return model, engine


def train(rows):
    return fit(rows)[0].state_dict()


# The accountant's answer depends on the number of rows alone, which is public here.
epsilon = fit([(0.0, 0.0, 0)] * ROWS)[1].get_epsilon(DELTA)
row = st.tuples(st.floats(-5, 5), st.floats(-5, 5), st.integers(0, 1))
domain = dpcheck.Datasets(row, min_size=ROWS - 1, max_size=ROWS)
result = dpcheck.trace(
    train, epsilon=epsilon, delta=DELTA, domain=domain, public_size=True, samples=60, seed=0
)
print(result)
assert result.verdict == "accounted"
assert 0.98 * epsilon < result.total <= epsilon
