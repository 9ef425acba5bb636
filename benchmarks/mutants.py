"""The share of leaky mutants that the search for pairs finds: python benchmarks/mutants.py

Each correct pipeline is mutated in one place: a bound, a comparison or a key. A mutant is kept if
brute force over a fixed grid, which shares nothing with the search, shows that it really leaks.
"""

import ast
import copy
import datetime
import itertools
import tempfile
from collections import Counter
from pathlib import Path
from random import Random

import click
import numpy as np
import pandas as pd
from hypothesis import strategies as st

import dpcheck

SOURCE = Path(__file__).with_name("pipelines.py").read_text(encoding="utf-8")
COUNTRIES = ["NO", "SE", "FI", "IT", "ES", "GR", "FR", "IE", "PT", "DE"]
DAYS = [datetime.date(2024, 1, 1) + datetime.timedelta(day) for day in range(366)]
LEAST_LEAK = {"trace": 1.01, "audit": 1.5}
"""True ε, at a claim of 1. Sampling cannot see a leak of a few percent within its budget."""
COMPARISONS = {ast.Lt: ast.LtE, ast.LtE: ast.Lt, ast.Gt: ast.GtE, ast.GtE: ast.Gt}
COMPARISONS |= {ast.Eq: ast.NotEq, ast.NotEq: ast.Eq}


def rows_of(strategy, values):
    return dpcheck.Datasets(strategy), [([], [value]) for value in values]


def tables():
    def frame(rows):
        return pd.DataFrame(rows, columns=["user", "session", "cost"], dtype="int64")

    random, others = Random(0), [(1, 0, 7), (2, 3, 50)]
    users = [[(0, 0, cost)] for cost in range(101)]
    for count, cost in itertools.product(range(1, 6), (1, 100)):
        users += [[(0, 0, cost)] * count, [(0, at, cost) for at in range(count)]]
        users.append([(0, random.randrange(51), random.randrange(101)) for _ in range(count)])
    columns = {"session": st.integers(0, 50), "cost": st.integers(0, 100)}
    domain = dpcheck.Tables(columns, user="user", max_rows_per_user=5)
    return domain, [(frame(others), frame(others + user)) for user in users]


def cases():
    """For each pipeline: its sensitivity, its domain, and the grid of pairs."""
    grid = {x + step for x in range(0, 200_001, 500) for step in (-1, 0, 1)}
    incomes = rows_of(st.integers(0, 200_000), sorted(grid - {-1, 200_001}))
    days = rows_of(st.dates(DAYS[0], DAYS[-1]), DAYS)
    people = st.tuples(st.sampled_from(COUNTRIES), st.integers(0, 120))
    people = rows_of(people, itertools.product(COUNTRIES, range(121)))
    visits = tables()
    return {
        "income_brackets": (1, *incomes),
        "age_groups": (1, *rows_of(st.integers(0, 120), range(121))),
        "computed_bins": (1, *incomes),
        "clipped_sum": (80, *rows_of(st.integers(-500, 500), range(-500, 501))),
        "filtered_sum": (2, *incomes),
        "by_quarter": (1, *days),
        "by_weekday": (1, *days),
        "by_region": (1, *people),
        "two_conditions": (1, *people),
        "distinct_users": (1, *visits),
        "bounded_rows": (75, *visits),
        "user_totals": (60, *visits),
        "first_visits": (1, *visits),
        "heavy_users": (1, *visits),
        "cost_bands": (1, *visits),
    }


def changes(node, parent):
    """Each kind of slip, and the node that it would leave."""
    match node:
        case ast.Compare(ops=ops):
            for at, op in enumerate(ops):
                if other := COMPARISONS.get(type(op)):
                    changed = [*ops[:at], other(), *ops[at + 1 :]]
                    yield "comparison", ast.Compare(node.left, changed, node.comparators)
        case ast.Constant(value=int(value)):
            for other in dict.fromkeys((value + 1, value - 1, 2 * value)).keys() - {value}:
                yield "bound", ast.Constant(other)
        case ast.Constant(value="user"):
            yield "key", ast.Constant("session")
            if isinstance(parent, ast.Call):
                yield "key", ast.parse('["user", "session"]', mode="eval").body
            elif isinstance(parent, ast.List):
                yield "key", ast.parse('[*["user", "cost"]]', mode="eval").body.elts[0]
        case ast.Constant(value=str(value)) if value in COUNTRIES:
            yield "key", ast.Constant(COUNTRIES[COUNTRIES.index(value) - 3])


def mutants(name):
    """The pipeline with the settings that it reads, changed in one place."""
    module = ast.parse(SOURCE)
    (function,) = (part for part in module.body if getattr(part, "name", "") == name)
    read = {node.id for node in ast.walk(function) if isinstance(node, ast.Name)}
    imports = [part for part in module.body if isinstance(part, ast.Import | ast.ImportFrom)]
    settings = [p for p in module.body if isinstance(p, ast.Assign) and p.targets[0].id in read]
    tree = ast.Module([*imports, *settings, function], [])
    yield "none", "", ast.unparse(tree)
    for parent in ast.walk(tree):
        for node in ast.iter_child_nodes(parent):
            for kind, other in changes(node, parent):
                mutant = copy.deepcopy(tree, {id(node): other})
                words = f"line {node.lineno}: {ast.unparse(node)} → {ast.unparse(other)}"
                yield kind, words, ast.unparse(mutant)


def load(name, source, sensitivity, path):
    source += (
        f"\n\ndef release(data, rng, size=None):\n    exact = np.array({name}(data), dtype=float)"
        "\n    shape = exact.shape if size is None else (size, len(exact))"
        f"\n    return exact + rng.laplace(0, {sensitivity}, shape)\n"
    )
    path.write_text(source, encoding="utf-8")
    space = {"__name__": path.stem}
    exec(compile(source, path, "exec"), space)
    return space[name], space["release"]


def true_loss(statistic, pairs, sensitivity):
    """None for a mutant that raises, which any test would catch."""
    try:
        start = np.array(statistic(pairs[0][0]), dtype=float)
        return max(np.abs(statistic(second) - start).sum() for _, second in pairs) / sensitivity
    except Exception:
        return None


def finds(check, release, domain, seed):
    if check == "trace":
        result = dpcheck.trace(release, epsilon=1, domain=domain, samples=2_000, seed=seed)
        return result.verdict == "unaccounted"
    options = {"samples": 200_000, "float_bits": False, "seed": seed}
    return dpcheck.audit(release, epsilon=1, domain=domain, **options).verdict == "violation"


@click.command(help=__doc__)
@click.argument("names", nargs=-1)
@click.option("--check", type=click.Choice(list(LEAST_LEAK)), default="trace", show_default=True)
@click.option("--seed", default=10_000, show_default=True)
@click.option("--correct", is_flag=True, help="Also see that no unchanged pipeline is accused.")
def main(names, check, seed, correct):
    kept, found = Counter(), Counter()
    with tempfile.TemporaryDirectory() as folder:
        for name, (sensitivity, domain, pairs) in cases().items():
            for at, (kind, words, source) in enumerate(mutants(name)):
                if names and name not in names:
                    break
                path = Path(folder) / f"{name}_{at}.py"
                statistic, release = load(name, source, sensitivity, path)
                loss = true_loss(statistic, pairs, sensitivity)
                if kind == "none":
                    assert loss == 1, (name, loss)
                    assert not (correct and finds(check, release, domain, seed)), name
                elif loss and loss >= LEAST_LEAK[check]:
                    kept[kind] += 1
                    found[kind] += (hit := finds(check, release, domain, seed + at))
                    if not hit:
                        print(f"missed: {name}, {words}; true ε = {loss:.3g}", flush=True)
    for kind, count in kept.items():
        print(f"{kind}: {found[kind]} of {count}")
    print(f"{check} finds {found.total()} of {kept.total()} leaky mutants")


if __name__ == "__main__":
    main()
