"""pandas, Polars, PyTorch and diffprivlib, each where it is installed."""

import numpy as np
import pytest
from hypothesis import strategies as st

from dpcheck import Datasets, Pairs, Vectors, trace

STEPS = Pairs([(np.array([0.0, 2.0]), np.array(moved)) for moved in ([1.0, 2.0], [0.0, 1.0])])


def run(function, domain=None, **claim):
    return trace(function, domain=domain or Vectors(2), samples=30, seed=0, **claim)


def assert_tight(function, parameter):
    result = run(function, STEPS, **{parameter: 1})
    assert result.verdict == "accounted", str(result)
    again = run(function, Pairs([result.pair]), **{parameter: 0.99 * result.total})
    assert again.verdict == "unaccounted"


def add_to_column(pd, x, rng):
    frame = pd.DataFrame({"n": x})
    frame["n"] += rng.laplace(size=2)
    return frame


def with_noise_column(pd, x, rng):
    frame = pd.DataFrame({"n": x})
    frame["noise"] = rng.laplace(size=2)
    frame["noisy"] = (frame["n"] + frame["noise"]).round()
    return frame


def add_to_alias(pd, x, rng):
    alias = series = pd.Series(x)
    series -= rng.laplace(size=2)
    return alias


@pytest.mark.parametrize(
    "use",
    [
        lambda pd, x, rng: pd.Series(x, ["b", "a"]) + rng.laplace(size=2),
        lambda pd, x, rng: rng.laplace(size=2) - pd.Series(x, dtype="Float64"),
        lambda pd, x, rng: pd.DataFrame([x]).add(rng.laplace(size=(1, 2))),
        lambda pd, x, rng: pd.Series(x).map(lambda v: v + rng.laplace()),
        lambda pd, x, rng: pd.Series(x) + rng.geometric(0.63, 2) - rng.geometric(0.63, 2),
        lambda pd, x, rng: pd.Series(x).sample(frac=1, random_state=rng) + rng.laplace(size=2),
        lambda pd, x, rng: pd.Series(x) + pd.Series(rng.laplace(size=2), index=[1, 0]),
        lambda pd, x, rng: pd.Series([rng.laplace() for _ in x]) * 2 - pd.Series(x),
        lambda pd, x, rng: pd.Series(x).add(pd.Series(rng.laplace(size=2)), fill_value=0),
        lambda pd, x, rng: with_noise_column(pd, x, rng).drop(columns=["n", "noise"]),
        add_to_column,
        add_to_alias,
    ],
)
def test_pandas_arithmetic_is_followed(use):
    pd = pytest.importorskip("pandas")
    assert_tight(lambda x, rng: use(pd, x, rng), "epsilon")


def test_labels_from_the_data_are_a_leak():
    pd = pytest.importorskip("pandas")

    def labelled(x, rng):
        return pd.Series(x).sort_values(ascending=False).sort_index(key=lambda i: -x[i]) + (
            rng.laplace(0, 9, 2)
        )

    assert "output.index" in str(run(labelled, epsilon=1))


@pytest.mark.parametrize(
    ("use", "verdict"),
    [
        (lambda frame: frame.drop(columns="n"), "unaccounted"),
        (lambda frame: frame[["noise", "noisy"]].sum(numeric_only=True), "unaccounted"),
        (lambda frame: frame.select_dtypes("number").drop(columns="n"), "unaccounted"),
        (lambda frame: frame.sort_values("noise")["noisy"], "unaccounted"),
        (lambda frame: frame["n"] + frame["noise"][::-1].to_numpy(), "unaccounted"),
    ],
)
def test_a_column_of_noise_pays_once(use, verdict):
    pd = pytest.importorskip("pandas")
    result = run(lambda x, rng: use(with_noise_column(pd, x, rng)), epsilon=1)
    assert result.verdict == verdict, str(result)


def test_a_polars_column_is_followed():
    pl = pytest.importorskip("polars")
    assert_tight(lambda x, rng: (pl.Series("n", x) + rng.laplace(size=2)).to_frame(), "epsilon")


def with_weight(torch, g):
    weight = torch.nn.Parameter(torch.randn(2))
    return torch.nn.Linear(2, 2)(weight).detach(), g + torch.randn(2)


@pytest.mark.parametrize(
    "use",
    [
        lambda torch, g: g + torch.randn_like(g) * 1.0,
        lambda torch, g: g.add_(torch.randn(2), alpha=-1),
        lambda torch, g: torch.add(torch.randn(2).mul_(2).div(2), g),
        lambda torch, g: torch.normal(g, 1.0),
        lambda torch, g: g + torch.normal(mean=0, std=1, size=(1, 2)).view_as(g).to(g.device),
        lambda torch, g: torch.distributions.Normal(g, 1).sample(),
        lambda torch, g: g + torch.empty_like(g).normal_(0, 1),
        lambda torch, g: g + torch.from_numpy(np.random.normal(size=2)).float(),
        lambda torch, g: g + torch.tensor(np.random.normal(size=2)),
        lambda torch, g: g + torch.tensor([np.random.normal() for _ in g]),
        lambda torch, g: g + torch.stack([torch.randn(()) for _ in g]),
        lambda torch, g: g.sum() + float(torch.randn(1)),
        lambda torch, g: g.sum().item() + torch.randn(1).item(),
        lambda torch, g: g[torch.randperm(2)] + torch.randn(2),
        lambda torch, g: g[torch.rand(2) < 0.5].sum() + torch.randn(()),
        with_weight,
    ],
)
def test_pytorch_noise_is_followed(use):
    torch = pytest.importorskip("torch")
    assert_tight(lambda x: use(torch, torch.tensor(x, dtype=torch.float32)), "mu")
    assert type(torch.randn(1)) is torch.Tensor


@pytest.mark.parametrize(
    ("use", "verdict"),
    [
        (lambda torch, g: g + torch.randn(1), "unaccounted"),
        (lambda torch, g: g + torch.randn(2, generator=torch.manual_seed(0)), "unaccounted"),
        (lambda torch, g: (g + torch.randn(2), torch.rand(()) > 2), "accounted"),
        (lambda torch, g: (g + torch.randn(2), torch.bernoulli(g * 0)), "accounted"),
        (lambda torch, g: (g + torch.randn(2), g.clone().normal_() is None), "inconclusive"),
        (lambda torch, g: torch.distributions.Laplace(g, 1).sample(), "inconclusive"),
    ],
)
def test_other_uses_of_pytorch_are_no_pass(use, verdict):
    torch = pytest.importorskip("torch")
    assert run(lambda x: use(torch, torch.tensor(x)), mu=1).verdict == verdict


@pytest.mark.parametrize(
    "use",
    [
        lambda m, x: m.Laplace(epsilon=1, sensitivity=1).randomise(x[0]),
        lambda m, x: m.LaplaceFolded(epsilon=1, sensitivity=1, lower=-1e9, upper=1e9).randomise(
            x[0]
        ),
        lambda m, x: m.LaplaceBoundedDomain(epsilon=1, sensitivity=1, lower=0, upper=5).randomise(
            x[0]
        ),
        lambda m, x: m.Geometric(epsilon=1).randomise(int(x[0])),
        lambda m, x: m.Binary(epsilon=1, value0="0", value1="1").randomise(str(int(x[0] > 0))),
        lambda m, x: m.Exponential(epsilon=1, sensitivity=1, utility=list(x)).randomise(),
        lambda m, x: m.PermuteAndFlip(epsilon=1, sensitivity=1, utility=list(x)).randomise(),
    ],
)
def test_diffprivlib_mechanisms_are_followed(use):
    mechanisms = pytest.importorskip("diffprivlib.mechanisms")
    assert_tight(lambda x: use(mechanisms, x), "epsilon")


def test_a_fitted_diffprivlib_model_is_an_output():
    models = pytest.importorskip("diffprivlib.models")

    def fit(x):
        return models.StandardScaler(epsilon=1, bounds=(0, 1)).fit(x.reshape(-1, 1))

    assert_tight(fit, "epsilon")


def test_diffprivlib_faults_are_found():
    dp = pytest.importorskip("diffprivlib")
    rows = Datasets(st.floats(0, 1), min_size=1)

    def kind(function, domain=rows, **claim):
        return run(function, domain, epsilon=1, **claim).findings[0].kind

    assert kind(lambda x: dp.tools.mean(x, bounds=(0, 1))) == "scale"
    seeded = dp.mechanisms.Laplace
    assert (
        kind(lambda x: seeded(epsilon=1, sensitivity=1, random_state=1).randomise(len(x))) == "seed"
    )
    assert (
        kind(lambda x: dp.tools.median(x, 9, (0, 1)), Pairs([([0.1, 0.5], [0.9, 0.5])]))
        == "sensitivity"
    )
    staircase = dp.mechanisms.Staircase
    unknown = run(lambda x: staircase(epsilon=1, sensitivity=1).randomise(len(x)), rows, epsilon=1)
    assert unknown.verdict == "inconclusive"

    def candidates(x):
        return dp.mechanisms.Exponential(
            epsilon=1, sensitivity=1, utility=[0], candidates=[sum(x)]
        ).randomise()

    assert kind(candidates) == "output"


@pytest.mark.parametrize("bounds", [(0, 1e-6), (0, 0)])
def test_a_median_is_priced_between_the_bounds_that_the_library_widens(bounds):
    dp = pytest.importorskip("diffprivlib")
    pair = Pairs([([0, 0], [0, 1e-6] if bounds[1] else [0])])
    result = run(lambda x: dp.tools.median(x, epsilon=2, bounds=bounds), pair, epsilon=2)
    assert result.total == pytest.approx(0.84 if bounds[1] else 0, abs=0.005)


def retuned(mechanism):
    mechanism.epsilon = 0.01
    return mechanism


@pytest.mark.parametrize(
    ("make", "total"),
    [
        (lambda m, u: retuned(m.Exponential(epsilon=4, sensitivity=1, utility=u)), 1.4338),
        (lambda m, u: retuned(m.PermuteAndFlip(epsilon=4, sensitivity=1, utility=u)), 2),
        (lambda m, u: m.Exponential(epsilon=4, sensitivity=1, utility=u, measure=[-1, -1]), 1.4338),
        (
            lambda m, u: m.Exponential(epsilon=0.1, sensitivity=1, utility=list(np.uint8(u))),
            12.0569,
        ),
    ],
)
def test_a_selection_is_charged_for_the_probabilities_that_it_uses(make, total):
    mechanisms = pytest.importorskip("diffprivlib.mechanisms")
    result = run(lambda u: make(mechanisms, u).randomise(), Pairs([([1, 1], [1, 0])]), epsilon=1)
    assert (result.verdict, result.total) == ("unaccounted", pytest.approx(total, abs=1e-4))


def test_unsigned_utilities_make_permute_and_flip_raise_on_one_input():
    mechanisms = pytest.importorskip("diffprivlib.mechanisms")

    def choose(u):
        utility = list(np.uint8(u))
        return mechanisms.PermuteAndFlip(epsilon=1, sensitivity=1, utility=utility).randomise()

    result = run(choose, Pairs([([1, 1], [1, 0])]), epsilon=1)
    assert result.verdict == "unaccounted"
    assert "raises ValueError" in str(result)
