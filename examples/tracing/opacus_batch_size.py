"""Opacus 1.6.0, its issues 571 and 819: the noisy gradient is divided by the number of rows.

That matters only if the number is private. `opacus_training.py` takes it to be public.
"""

import torch
from hypothesis import strategies as st
from opacus import PrivacyEngine
from torch.utils.data import DataLoader

import dpcheck


def train(rows):
    model = torch.nn.Linear(1, 8, bias=False)
    model, optimizer, batches = PrivacyEngine().make_private(
        module=model,
        optimizer=torch.optim.SGD(model.parameters(), lr=1),
        data_loader=DataLoader(torch.tensor(rows)[:, None], batch_size=64),
        noise_multiplier=4,
        max_grad_norm=1,
    )
    for batch in batches:
        model(batch).square().mean().backward()
        optimizer.step()
    return model.state_dict()


domain = dpcheck.Datasets(st.floats(0, 1), min_size=20, max_size=40)
result = dpcheck.trace(train, mu=1 / 4, domain=domain, samples=500)
print(result)
assert result.verdict == "unaccounted"
assert "expected_batch_size" in result.findings[0].place.library.text
