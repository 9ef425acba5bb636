"""Canaries in a network that Opacus trains once, and in a twin whose noise is divided twice."""

import numpy as np
import torch
from opacus import PrivacyEngine
from opacus.accountants.utils import get_noise_multiplier
from torch.utils.data import DataLoader, TensorDataset

import dpcheck

ROWS, CANARIES, FEATURES = 1000, 400, 1000
BATCH, EPOCHS, EPSILON, DELTA = 200, 8, 1.0, 1e-5


def train(features, labels, multiplier):
    model = torch.nn.Sequential(
        torch.nn.Linear(FEATURES, 8, bias=False), torch.nn.Tanh(), torch.nn.Linear(8, 2, bias=False)
    )
    model, optimizer, batches = PrivacyEngine().make_private(
        module=model,
        optimizer=torch.optim.SGD(model.parameters(), lr=2.0),
        data_loader=DataLoader(TensorDataset(features, labels), batch_size=BATCH),
        noise_multiplier=multiplier,
        max_grad_norm=1.0,
    )
    for _ in range(EPOCHS):
        for inputs, targets in batches:
            optimizer.zero_grad()
            torch.nn.functional.cross_entropy(model(inputs), targets).backward()
            optimizer.step()
    return model


def audit(multiplier, seed=0):
    rng = np.random.default_rng(seed)
    torch.manual_seed(seed)
    # The real task lies in the first ten features. A canary is noise in the others, with a random
    # label, so the model can get it right only by having seen it.
    real, canaries = torch.zeros(ROWS, FEATURES), torch.randn(CANARIES, FEATURES)
    real[:, :10], canaries[:, :10] = torch.randn(ROWS, 10), 0
    real_labels, canary_labels = (real.sum(dim=1) > 0).long(), torch.randint(2, (CANARIES,))

    included = rng.random(CANARIES) < 0.5
    # Opacus takes its rate from the number of rows, so that must not follow the coins. A canary
    # that is left out becomes a row of zeros, which has no gradient in a model without biases.
    planted = canaries * torch.from_numpy(included)[:, None]
    model = train(torch.cat([real, planted]), torch.cat([real_labels, canary_labels]), multiplier)

    with torch.no_grad():
        loss = torch.nn.functional.cross_entropy(model(canaries), canary_labels, reduction="none")
        accuracy = (model(real).argmax(dim=1) == real_labels).float().mean()
    print(f"Noise multiplier {multiplier:.3g}, training accuracy {accuracy:.0%}")
    result = dpcheck.audit_canaries(included, -loss, epsilon=EPSILON, delta=DELTA)
    print(result)
    return result.verdict


if __name__ == "__main__":
    needed = get_noise_multiplier(
        target_epsilon=EPSILON,
        target_delta=DELTA,
        sample_rate=BATCH / (ROWS + CANARIES),
        epochs=EPOCHS,
        accountant="rdp",
    )
    assert audit(needed) == "not_refuted"
    # Opacus divides by the batch size itself.
    assert audit(needed / BATCH) == "violation"
