"""Speed and memory of private search, beside non-private searches in the same run.

    python benchmarks/match.py peers --genome ecoli.fa.gz
    python benchmarks/match.py scaling
    python benchmarks/match.py memory
    python benchmarks/match.py long
    python benchmarks/match.py locate --genome ecoli.fa.gz
    python benchmarks/match.py billion

Times are CPU seconds. The exit code is 1 if a target is missed.
"""

import argparse
import bz2
import gzip
import itertools
import lzma
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import dpmatch
from dpmatch.mechanisms import Clipped, Counting, Existence, Periodic
from dpmatch.streaming import sample, sweep
from dpmatch.symbols import Alphabet, Codes

M = 1500
GENE = 227_930  # a 16S gene of E. coli 536, RefSeq NC_008253.1
PROBE = GENE + 500
BASES = np.frombuffer(b"ACGT", np.uint8)
HEADER = b">text\n"
Verdicts = Iterator[bool]


def cpu_seconds(work: Callable[[], object], repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return float(np.median(times))


def judged(target: str, met: bool) -> bool:
    print(f"  {'met' if met else 'MISSED'}: {target}")
    return met


def random_dna(length: int, seed: int) -> bytes:
    return BASES[np.random.default_rng(seed).integers(4, size=length, dtype=np.uint8)].tobytes()


def read_genome(path: Path | None) -> str:
    if path is None or not path.exists():
        print("skipped: pass --genome, a gzipped FASTA file of RefSeq NC_008253.1")
        return ""
    with gzip.open(path, "rt") as file:
        return "".join(file.read().splitlines()[1:])


def peers(genome_path: Path | None) -> Verdicts:
    import fuzzysearch
    import regex

    if not (genome := read_genome(genome_path)):
        return
    pattern = genome[GENE : GENE + M]
    for k in (15, 80):
        fuzzy = partial(
            fuzzysearch.find_near_matches, max_substitutions=k, max_insertions=0, max_deletions=0
        )
        ours = cpu_seconds(partial(dpmatch.report, genome, pattern, k, epsilon=1), 9)
        # fuzzysearch has one path for str and another for bytes; it gets the quicker.
        theirs = min(
            cpu_seconds(partial(fuzzy, pattern, genome), 9),
            cpu_seconds(partial(fuzzy, pattern.encode(), genome.encode()), 9),
        )
        expression = regex.compile(f"(?:{pattern}){{s<={k}}}")
        slowest = cpu_seconds(partial(expression.findall, genome, overlapped=True))
        print(
            f"k = {k}: dpmatch {ours:.3f}, fuzzysearch {theirs:.3f} (ratio {ours / theirs:.2f}), "
            f"regex {slowest:.1f}"
        )
        yield judged("quicker than fuzzysearch", ours < theirs)


def every_distance(text: str, pattern: str) -> np.ndarray:
    """Not private. Blocks that stay in the cache, and counts of one byte, for m under 256."""
    letters = np.frombuffer(pattern.encode(), np.uint8)[:, None]
    shifted = sliding_window_view(
        np.frombuffer(text.encode(), np.uint8), len(text) - len(letters) + 1
    )
    distances = np.empty(shifted.shape[1], np.uint8)
    for left in range(0, len(distances), 8192):
        different = shifted[:, left : left + 8192] != letters
        different.view(np.uint8).sum(axis=0, dtype=np.uint8, out=distances[left : left + 8192])
    return distances


def locating(genome_path: Path | None) -> Verdicts:
    if not (genome := read_genome(genome_path)):
        return
    for m, method in itertools.product((70, 100, 150), ("all-matches", "each-match")):
        probe = genome[PROBE : PROBE + m]
        search = partial(dpmatch.locate, genome, probe, 5, epsilon=1, method=method)
        if (
            plan := dpmatch.plan(len(genome), probe, 5, epsilon=1, query="locate", method=method)
        ).vacuous:
            continue
        ours, theirs = (
            cpu_seconds(search, 7),
            cpu_seconds(partial(every_distance, genome, probe), 7),
        )
        copies = set(np.flatnonzero(every_distance(genome, probe) <= 5).tolist())
        found = set(search().positions)
        print(
            f"m = {m}, {method}: α = {plan.alpha:g}, {len(found & copies)} of {len(copies)} copies "
            f"and {len(found - copies)} others; {ours:.3f} s, NumPy {theirs:.3f} s "
            f"(ratio {ours / theirs:.2f})"
        )
        yield judged("under three times every distance by NumPy", ours < 3 * theirs)


@dataclass(frozen=True)
class Repeated:
    """A long text that takes no memory, so that the search's own shows."""

    unit: Codes
    length: int

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, part: slice) -> Codes:
        start, stop, _ = part.indices(self.length)
        return np.resize(np.roll(self.unit, -start), stop - start)


def billion() -> Verdicts:
    """The peak is that of the process so far. A run of one letter stores the most."""
    n, probe = 10**9, random_dna(100, seed=0)
    texts = {
        "random": (random_dna(10**6 - 100, seed=1) + probe, probe),
        "one letter": (b"A" * 1000, b"A" * 100),
    }
    for name, (unit, pattern) in texts.items():
        alphabet, start = Alphabet(pattern), time.process_time()
        mechanism = dpmatch.plan(n, pattern, 5, epsilon=2, query="locate").mechanism
        marks = sweep(mechanism, Repeated(alphabet.encode(unit), n), alphabet.pattern, 1, None)
        found = sum(np.count_nonzero(each) for _, each in marks)
        megabytes = _megabytes(resource.getrusage(resource.RUSAGE_SELF))
        print(f"{name}: {found:,} windows, {time.process_time() - start:.0f} s, {megabytes:.0f} MB")
        yield judged("under 500 MB", megabytes < 500)


def scaling() -> Verdicts:
    pattern = random_dna(M, seed=0)
    texts: dict[str, Callable[[int], bytes]] = {
        "random": lambda seed: random_dna(10**6 - M, seed) + pattern,
        "one letter": lambda seed: b"A" * 10**6,
        # The worst case: the filter passes everything, so every distance is computed.
        "tandem copies": lambda seed: (pattern * 667)[: 10**6],
    }
    for name, million in texts.items():
        rates = []
        for millions in (5, 50, 250):
            lines = (_wrapped(million(seed)) for seed in range(1, millions + 1))
            seconds, megabytes = _match_a_file(itertools.chain([HEADER], lines), pattern)
            rates.append(seconds / millions)
            print(f"{name}, {millions} million: {seconds:.2f} s, {megabytes:.0f} MB")
        yield judged("time per symbol grows by less than half", rates[-1] < 1.5 * min(rates))
        yield judged("under 500 MB", megabytes < 500)


def memory() -> Verdicts:
    """250 million symbols: a random million 250 times over, so that it is compressed only once."""
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd

    pattern = random_dna(M, seed=0)
    million = _wrapped(random_dna(10**6 - M, seed=1) + pattern)
    degenerate = bytearray(pattern)
    degenerate[::100] = b"N" * len(degenerate[::100])
    exists = ["--query", "exists"]
    searches: dict[str, tuple[Callable[[bytes], bytes], bytes, list[str]]] = {
        "degenerate, both strands": (bytes, bytes(degenerate), ["--degenerate", "--both-strands"]),
        "exists, m = 100": (bytes, pattern[:100], exists),
        "exists, m = 100, degenerate": (bytes, bytes(degenerate[:100]), [*exists, "--degenerate"]),
        "gzip": (gzip.compress, pattern, []),
        "bzip2": (bz2.compress, pattern, []),
        "xz": (lzma.compress, pattern, []),
        "Zstandard": (zstd.compress, pattern, []),
    }
    for name, (pack, probe, options) in searches.items():
        seconds, megabytes = _match_a_file([pack(HEADER), *[pack(million)] * 250], probe, options)
        print(f"{name}: {seconds:.2f} s, {megabytes:.0f} MB")
        yield judged("under 500 MB", megabytes < 500)


def _wrapped(letters: bytes) -> bytes:
    return b"".join(letters[i : i + 80] + b"\n" for i in range(0, len(letters), 80))


def _match_a_file(
    content: Iterable[bytes], pattern: bytes, extra: Sequence[str] = ()
) -> tuple[float, float]:
    """The CPU time and peak memory of a whole `dpcheck match` process."""
    with tempfile.NamedTemporaryFile(suffix=".fa") as file:
        file.writelines(content)
        file.flush()
        options = ["--pattern", pattern.decode(), "-k", "15", "--epsilon", "1", *extra]
        command = [sys.executable, "-m", "dpcheck", "match", file.name, *options]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit("dpcheck match failed")
    return usage.ru_utime + usage.ru_stime, _megabytes(usage)


def _megabytes(usage: resource.struct_rusage) -> float:
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def long_patterns() -> Verdicts:
    m, rng = 10**6, np.random.default_rng(0)
    texts = {
        "DNA": random_dna(2 * m, seed=0),
        # Here the distances crowd around the threshold of the paper's counting algorithm.
        "binary": rng.integers(2, size=2 * m),
        "periodic": b"GCCTAA" * (m // 3),
        "random bytes": rng.bytes(2 * m),
        "100,000 kinds of event": rng.integers(10**5, size=2 * m),
    }
    for name, text in texts.items():
        pattern = text[6000 : 6000 + m]
        planning = cpu_seconds(partial(dpmatch.plan, len(text), pattern, 1, epsilon=1))
        counting = cpu_seconds(partial(dpmatch.count, text, pattern, 1, epsilon=1, method="paper"))
        print(f"{name}: plan {planning:.2f} s, the paper's count {counting:.2f} s")
        yield judged("planning under 5 s", planning < 5)


def batches() -> Verdicts:
    size, rng = 50_000, np.random.default_rng(0)
    for mechanism in (
        Existence(1, 1.0),
        Periodic(4, 1, 2, 1.0),
        Counting(4, 1, 2, 1.0),
        Clipped(2, 1, 2, 1.0),
    ):
        seconds = cpu_seconds(partial(sample, mechanism, "abaabbab" * 2, "abba", size, rng), 9)
        print(f"{type(mechanism).__name__}: {size / seconds / 1e6:.1f} million runs a second")
    yield from ()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "part", choices=["peers", "scaling", "memory", "long", "batches", "locate", "billion"]
    )
    parser.add_argument("--genome", type=Path, help="E. coli 536, as gzipped FASTA")
    options = parser.parse_args()
    parts = {
        "peers": partial(peers, options.genome),
        "scaling": scaling,
        "memory": memory,
        "long": long_patterns,
        "batches": batches,
        "locate": partial(locating, options.genome),
        "billion": billion,
    }
    verdicts = list(parts[options.part]())
    sys.exit(0 if all(verdicts) else 1)


if __name__ == "__main__":
    main()
