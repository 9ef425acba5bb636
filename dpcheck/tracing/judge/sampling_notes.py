"""What a result says of sampling: its convention, and what was checked in full.

Assumes that the trials kept their counts. Keeps true that no estimate is shown as a measurement.
"""

from dpcheck.claims import Claim
from dpcheck.noise.places import place_of
from dpcheck.noise.sketches import SKETCH_ERROR
from dpcheck.tracing.judge.sampled_trials import SampledTrials
from dpcheck.tracing.judge.trial import Trial


def sampling_notes(sampling: SampledTrials, trial: Trial | None, claim: Claim) -> list[str]:
    steps = trial.steps if trial else ()
    notes = []
    if sampling.public_size:
        notes.append(
            "The data set's size is taken to be public: the call on A is made on B with another "
            "row in place of the differing one, and that row is never sampled."
        )
    elif steps:
        notes.append(
            "The data set's size is taken to be private: B has a row or user that A lacks."
        )
    elif (
        trial
        and trial.comparison.differences
        and trial.replayed.run.coins
        and trial.recorded.run.releases
    ):
        notes.append("If the data set's size is public, say so with public_size=True.")
    if not steps:
        return notes + _refusals(sampling, trial)
    if "epsilon" not in claim.keywords:
        notes.append(f"Sampling lowers no {claim.symbol} here; claim epsilon and delta for credit.")
    count, exact = sum(own.steps for own in steps), sum(own.steps_in_full for own in steps)
    if exact < count:
        notes.append(
            "Checked in full: every step's rate and scale, and that it moves only with its coin. "
            f"Sampled: the exact shift, at {exact:,} of {count:,} steps on the pair shown. At the "
            f"others a sketch bounds it to within {SKETCH_ERROR - 1:.0%}, and the noisy values are "
            "chosen in advance."
        )
    else:
        notes.append("Checked in full: every step's rate, scale and shift.")
    if sampling.mixes:
        notes.append(
            "What a row adds depends on the other rows of its batch, as in microbatches. Such a "
            "sum can move by twice its clipping norm or more; the norm shown is the most seen."
        )
    if sampling.separated < sampling.credited:
        notes.append(
            f"Each of {sampling.credited:,} trials had the row in every step, in none, and in "
            f"some. Of those, {sampling.separated:,} told every two of its coins apart."
        )
    return notes + _refusals(sampling, trial)


def _refusals(sampling: SampledTrials, trial: Trial | None) -> list[str]:
    refused = sampling.refused if trial and trial.findings else {}
    notes = (f"The coins at {place_of(at)} earn no credit: {why}." for at, why in refused.items())
    return list(dict.fromkeys(notes))
