"""The verifier's model beside CPython and NumPy, on far more snippets than the tests run.

Usage: python benchmarks/verifier_model.py [--seconds CPU_SECONDS] [--seed N] [--only KIND]

It tries the tests' templates on other operands, calls made from the catalogue, templates with an
operand swapped, and whole programs. It prints each disagreement, and exits with 1 if there is one.
"""

import argparse
import ast
import itertools
import math
import random
import re
import signal
import sys
import textwrap
import time
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/dpcheck/verification"))

from differential import Disagreement, Snippet, compare
from differential_cases import NAMES, POOLS, TEMPLATES, Operands, call_of, templates

from dpcheck.targets.jobs import OutOfTime
from dpcheck.verification.model.catalogue import CATALOGUE
from dpcheck.verification.model.library import MODELS
from dpcheck.verification.symbolic.smt import Solver

SECONDS_EACH = 2
ENDINGS = ("computed", "of any length", "raised", "observed", "not covered", "refused", "too slow")
ALL_TEMPLATES = [text for group in TEMPLATES for mark, text in templates(group) if mark != "!"]

# A capital letter stands for a number, an index, a list, a vector, a table or a block.
FORMS = {
    "N": """
        (N + N); (N - N); (N * N); (N / 2); (N // 2); (N % 2); (N / N); -N; abs(N); (N > N)
        (N <= N < N); (N or N); (N and N); (not N); (N if N else N); min(N, N); max(N, N); int(N)
        float(N); round(N); len(L); sum(L); max(L, default=N); any(L); L.count(N); (N in L); L[I]
        V[I]; V.sum(); V.mean(); np.argmax(V); (V @ V); len(V); T[I, I]; T.size; T.sum(); put(L, N)
        put(V, N); b3.get(N, N); np.clip(N, N, N); np.float64(N); bump(N); rng.laplace(N, 2)
        rng.normal(); next((d for d in L if d > N), N); np.median(V); np.count_nonzero(V)
        (N == N)""",
    "I": "0; 1; -1; int(N) % 2; len(L) - 1; i",
    "L": """
        [N, N]; []; list(L); (L + L); L[I:]; L[:I]; [d + N for d in L]; [d for d in L if d > N]
        sorted(L); V.tolist(); list(V); list(b3.values()); [N] * len(L); (L if N else L); q
        [d * at for at, d in enumerate(L)]; [d - f for d, f in zip(L, L)]; list(map(abs, L))""",
    "V": """
        np.array(L); np.array(L, float); np.asarray(V); (V + V); (V * N); (V > N); V[V > N]; V[I:]
        np.where(V > N, V, N); np.cumsum(V); np.clip(V, N, N); V.astype(int); V.copy(); T[I]
        T[:, 0]; T.sum(0); T.sum(1); T.mean(1); np.zeros_like(V); np.full(len(L), N); np.sort(V)
        rng.laplace(V); np.concatenate([V, L]); (V if N else V); np.flip(V); np.round(V)""",
    "T": """
        np.array([V, V]); np.array([[N, N], [N, N]]); (T + V); (T > N); (V[:, None] * V); (T * T)
        np.array([(d, N) for d in L]); T[T[:, 0] > N]; (T if N else T); np.zeros_like(T)""",
    "S": """
        c1 = N; c2 = N; c1 += N; c1, c2 = c2, N; a1 = L; a2 = L; a1.append(N); a2 += L; a1[I] = N
        a2[I] += N; b1 = V; b2 = V; b1 += V; b2 *= N; b1[I] = N; b2[b2 > N] = N; b3[N] = N; a3 = T
        a3[I, I] = N; a3 += V; b3[0] += N; a1.sort(); a2.pop(); print(N); if N:|B; if N:|B|else:|B
        if N:|B; for e in q:|R; for e in q:|R; for e in L:|R; for c2, e in enumerate(V):|R|else:|B
        if N > 2:|    return N; if N > 2:|    raise ValueError(N)""",
}
FORMS = {kind: [f.strip() for f in re.split("[;\n]", text.strip())] for kind, text in FORMS.items()}
LEAVES = {
    "N": ["i", "j", "x", "t", "c1", "c1", "c2", "e", "e", "0", "1", "2", "0.5"],
    "I": ["0", "1", "-1"],
    "L": ["a1", "a1", "a2", "q"],
    "V": ["b1", "b1", "b2"],
    "T": ["a3"],
}
START = """\
c1, c2, e, a1, a2, b3 = 0, x, 1, [i, j], [], {0: 0}
b1 = b2 = np.array([i, x])
a3 = np.array([[1, j], [i, 2]])
def bump(by):
    nonlocal c1
    c1 += by
    return c1
"""


def filled(kind, chance, depth, in_loop=False):
    """A random phrase of the grammar."""
    if kind in "BR":
        in_loop |= kind == "R"
        lines = [filled("S", chance, depth, in_loop) for _ in range(chance.randint(1, 2))]
        if in_loop and chance.random() < 0.3:
            jump = f"if {filled('N', chance, 1)}:\n    {chance.choice(['break', 'continue'])}"
            lines.insert(chance.randint(0, 1), jump)
        return textwrap.indent("\n".join(lines), "    ")
    if kind != "S" and (depth <= 0 or chance.random() < 0.3):
        return chance.choice(LEAVES[kind])
    form = chance.choice([f for f in FORMS[kind] if depth > 1 or "|" not in f]).replace("|", "\n")
    form = re.sub(r"\bN(?=\.)", "(N)", form)
    inner = max(depth - 1, kind == "S")
    return re.sub(r"\b[NILVTBR]\b", lambda hole: filled(hole[0], chance, inner, in_loop), form)


def program(chance):
    body = [filled("S", chance, 3) for _ in range(chance.randint(1, 4))]
    shown = chance.sample(
        ["c1", "c2", "a1", "a2", "a3", "b1", "b2", "b3"], chance.choice([1, 2, 8])
    )
    text = "\n".join([START, *body, f"return {', '.join(shown)}"])
    return f"def main():\n{textwrap.indent(text, '    ')}\nmain()"


def template(chance):
    text = re.sub(r"@(?=[A-Z]\b)", "$", chance.choice(ALL_TEMPLATES))
    text = re.sub("«(.*?)»", lambda choice: chance.choice(choice[1].split("; ")), text)
    return next(Operands(chance.random()).expanded(text))


def call(chance):
    name = chance.choice([*chance.choice([CATALOGUE, MODELS, MODELS])])
    return next(Operands(chance.random()).expanded(call_of(name, chance)))


def swapped(chance):
    """One result of a template or a call, with one operand of any other kind."""
    tree = ast.parse(chance.choice([template, call])(chance))
    if isinstance(last := tree.body[-1].value, ast.Tuple):
        tree.body[-1].value = chance.choice(last.elts)
    owners = {id(getattr(node, "func", 0)) for node in ast.walk(tree)}
    names = [
        node
        for node in ast.walk(tree)
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load) and id(node) not in owners
        if re.fullmatch(r"[a-z]\d?", node.id)
    ]
    if names:
        chance.choice(names).id = f"${chance.choice([*POOLS, 'E', 'E', 'T'])}"
    return next(Operands(chance.random()).expanded(ast.unparse(tree)))


KINDS = {kind.__name__: kind for kind in (template, call, swapped, program)}


class Endless(BaseException):
    """A swapped operand can make the real code loop for ever."""


def _stop(*_):
    raise Endless


def tried(text, seed):
    signal.setitimer(signal.ITIMER_VIRTUAL, SECONDS_EACH)
    try:
        lengths = (0, 1 + seed % 3)
        snippet, solver = Snippet(text, NAMES), Solver(math.inf)
        return compare(snippet, solver, lengths=lengths, seed=seed, allow_rounding=True)
    except (Endless, OutOfTime):
        return Counter({"too slow": 1})
    except Disagreement as disagreement:
        print(f"{disagreement}\n", flush=True)
        return Counter(disagreements=1)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600, help="of CPU time, for all kinds")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", choices=KINDS, nargs="+", default=list(KINDS))
    options = parser.parse_args()
    signal.signal(signal.SIGVTALRM, _stop)
    rows = {}
    for kind in options.only:
        chance, counts = random.Random(options.seed), Counter()
        end = time.process_time() + options.seconds / len(options.only)
        for seed in itertools.takewhile(lambda _: time.process_time() < end, itertools.count()):  # noqa: B023
            counts += tried(KINDS[kind](chance), seed) + Counter(snippets=1)
        rows[kind] = counts
    columns = ("snippets", *ENDINGS, "disagreements")
    print(f"| Kind | {' | '.join(columns)} |\n{'|---' * (len(columns) + 1)}|")
    for kind, counts in rows.items():
        print(f"| {kind} | {' | '.join(f'{counts[column]:,}' for column in columns)} |")
    return any(counts["disagreements"] for counts in rows.values())


if __name__ == "__main__":
    sys.exit(main())
