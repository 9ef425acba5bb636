"""Run each adapter beside its library: every call of the catalogue, and long fits of the laws."""

import argparse
import importlib.util
import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests" / "dpcheck" / "noise"))

from adapter_catalogue import CALLS, LAWS, STOOD_IN, differences, fits, likenesses

LEAST_P = 1e-6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("libraries", nargs="*", default=list(CALLS))
    parser.add_argument("--draws", type=int, default=20_000, help="for each law")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    failed = False
    print("| Library | Calls | Differences | Laws | Least p-value |\n|---|---|---|---|---|")
    for library in filter(importlib.util.find_spec, options.libraries):
        count, found = differences(library, seed=options.seed)
        laws = fits(library, options.draws, options.seed) if library in LAWS else []
        if library in STOOD_IN:
            laws += enumerate(likenesses(library, options.draws, options.seed))
        least = min((p for _, p in laws), default=1)
        print(f"| {library} | {count:,} | {len(found)} | {len(laws)} | {least:.2g} |")
        for fault in [*found, *((name, p) for name, p in laws if not p > LEAST_P)]:
            failed = True
            print(fault, file=sys.stderr)
    return failed


if __name__ == "__main__":
    sys.exit(main())
