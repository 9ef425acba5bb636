"""False proofs that the replay stops, beside a short blind audit of the same functions.

Usage: python benchmarks/replay.py [--seeds N]
"""

import argparse
import sys
import time
from pathlib import Path

from dpcheck import audit
from dpcheck.core.budget import Budget
from dpcheck.core.problem import Problem
from dpcheck.verification.judge.conjecture import Conjecture
from dpcheck.verification.outcome import Proved, Withdrawn
from dpcheck.verification.prover import prove
from dpcheck.verification.replay.replaying import replay_proof

AUDIT_SAMPLES = 20_000


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    seeds = range(parser.parse_args().seeds)
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "dpcheck" / "verification"))
    from misreadings import MISREADINGS, misread_as

    print(f"| Misread | Replay | CPU seconds | Audit | CPU seconds |\n{'|---' * 5}|")
    missed = False
    for name, (real, believed, domain) in MISREADINGS.items():
        with misread_as(believed):
            proved = prove(Conjecture.of(Problem.checked(real, domain, epsilon=1)), Budget())
        assert isinstance(proved, Proved), name
        start = time.process_time()
        stopped = sum(isinstance(replay_proof(proved.proof, Budget(), s), Withdrawn) for s in seeds)
        middle = time.process_time()
        options = {"epsilon": 1, "domain": domain, "samples": AUDIT_SAMPLES, "float_bits": False}
        convicted = sum(audit(real, seed=s, **options).verdict == "violation" for s in seeds)
        times = [(b - a) / len(seeds) for a, b in ((start, middle), (middle, time.process_time()))]
        print(f"| {name} | {stopped} | {times[0]:.2f} | {convicted} | {times[1]:.2f} |", flush=True)
        missed |= stopped < len(seeds)
    return missed


if __name__ == "__main__":
    sys.exit(main())
