"""Noise pays only if its seed is a secret. In each program, `# !` marks the seed's line."""

import sys
import textwrap

import pytest

from dpcheck import Vectors, trace
from dpcheck.noise import primitives
from dpcheck.noise.default_call import default_call_warnings
from dpcheck.targets.calls import CallOptions, plan_call

HEADER = """\
import copy, hashlib, itertools, os, random, secrets, time
import dpcheck
import numpy as np
from numpy.random import MT19937, PCG64, PCG64DXSM, Generator, Philox, RandomState, default_rng
calls = itertools.count()
"""
TORCH = "import torch\n"


def older(lines, draw="G.normal()"):
    return f"{lines}\ndef f(x):\n    return x[0] + {draw}"


def made(lines, parameter="rng", draw="g.normal()"):
    return f"def f(x, {parameter}):\n{textwrap.indent(lines, '    ')}\n    return x[0] + {draw}"


def two(first, second, mark=""):
    lines = f"k = rng.integers(2**63)\ng, h = Generator({first}), Generator({second}){mark}"
    return made(lines, draw="g.normal(), h.normal()")


def declared(lines, generator):
    return older(
        f"{lines}\ndef noise():\n    return {generator}.gauss(0, 1)\n"
        "dpcheck.declare_noise(noise, 'gaussian', scale=1, value=0)",
        "noise()",
    )


BY_G, BY_TORCH = "torch.randn((), generator=G)", "torch.randn((), generator=g)"
DIGEST = "int(hashlib.md5(bytes(next(calls))).hexdigest(), 16)"
OR_SECRET = "def make(seed=None):\n    seed = seed or secrets.randbits(32)\n    "
SEEDING_CLASS = (
    "class C:\n    def __init__(self, seed=None):\n        seed and np.random.seed(seed)\n"
)
GUESSABLE = {
    "module": older("G = default_rng(7)  # !"),
    "long literal": older("G = default_rng(0x9A3C010CB4754C905776BDAC5EE7501F)  # !"),
    "clock at import": older("G = default_rng(time.time_ns())  # !"),
    "digest": older("G = default_rng(int(hashlib.sha256(b'a').hexdigest(), 16))  # !"),
    "short digest": older("G = default_rng(int(hashlib.md5(b'a').hexdigest(), 16))  # !"),
    "known bits": older("G = default_rng(random.Random(7).getrandbits(128))  # !"),
    "helper given a seed": older(f"{OR_SECRET}return RandomState(seed)\nG = make(4)  # !"),
    "global, helper given a seed": older(
        f"{OR_SECRET}np.random.seed(seed)\nmake(seed=4)  # !", "np.random.randn()"
    ),
    "global, by a flag": older(
        "S = 4 if calls else secrets.randbits(32)\nnp.random.seed(S)  # !", "np.random.randn()"
    ),
    "global, by an object": older(f"{SEEDING_CLASS}c = C(4)  # !", "np.random.randn()"),
    "jumped by a counter": made("g = Generator(Philox(4).jumped(next(calls) + 1))  # !"),
    "released": older("S = secrets.randbits(99)\nG = default_rng(S)", "G.normal(), S  # !"),
    "released as text": older(
        "G = default_rng()", "G.normal(), repr(G.bit_generator.seed_seq)  # !"
    ),
    "weights after the rows": "G = default_rng(7)  # !\n"
    + made("G.permutation(int(x[0] % 2) + 1)", draw="rng.normal(), G.normal()"),
    "torch, global by its long name": TORCH
    + older("torch.random.manual_seed(0)  # !", "torch.randn(())"),
    "few secret bits": older("G = default_rng(secrets.randbits(16))  # !"),
    "legacy": older("SEED = 5\nG = RandomState(SEED)  # !"),
    "seeded later": older("G = RandomState()\nG.seed(3)  # !"),
    "jumped": older("G = Generator(PCG64(7).jumped())  # !"),
    "jumped twister": older("G = Generator(MT19937(7).jumped())  # !"),
    "in a class": older("class C:\n    g = default_rng(7)  # !", "C.g.normal()"),
    "closure": "def make():\n    g = default_rng(7)\n    return lambda x: g.normal(x[0])\n"
    "f = make()  # !",
    "global": older("np.random.seed(1)  # !", "np.random.normal()"),
    "global by a helper": older(
        "def fix(n):\n    np.random.seed(n)\nfix(1)  # !", "np.random.randn()"
    ),
    "child of a known one": "G = default_rng(7)  # !\n"
    + made("g = default_rng(G.integers(2**63))"),
    "spawn of a known one": "G = default_rng(7)\n" + made("g = G.spawn(1)[0]  # !"),
    "short": made("g = default_rng(rng.integers(2**20))  # !"),
    "short and high": made("g = RandomState(rng.integers(2**31, 2**31 + 9))  # !"),
    "cut short": made("g = default_rng(seed % 10**6)  # !", "seed"),
    "constant beside a seed": made("g = default_rng(3)  # !", "seed"),
    "counter": made("g = default_rng(next(calls))  # !"),
    "counter beside a seed": made("g = default_rng(2**40 + next(calls))  # !", "seed"),
    "counter as a key": made("g = Generator(Philox(key=next(calls)))  # !"),
    "clock": made("np.random.seed(time.time_ns() % 2**32)  # !", draw="np.random.normal()"),
    "hashed counter": made(f"g = default_rng({DIGEST})  # !"),
    "spawn of a hashed counter": made(
        f"g = default_rng(np.random.SeedSequence({DIGEST}).spawn(1)[0])  # !"
    ),
    "one step apart": two("PCG64(k)", "PCG64(k).advance(1)", "  # !"),
    "some steps back": two("PCG64DXSM(k).advance(999)", "PCG64DXSM(k)", "  # !"),
    "one block apart": two("Philox(k)", "Philox(k).advance(1)", "  # !"),
    "declared": declared("R = random.Random(4)  # !", "R"),
    "declared, global": declared("random.seed(4)  # !", "random"),
    "torch, unseeded": TORCH + older("G = torch.Generator()  # !", BY_G),
    "torch, unseeded each call": TORCH + made("g = torch.Generator()  # !", draw=BY_TORCH),
    "torch, clock": TORCH + older("G = torch.Generator().manual_seed(time.time_ns())  # !", BY_G),
    "torch, global": TORCH + older("torch.manual_seed(0)  # !", "torch.randn(())"),
    "torch, counter": TORCH + made("g = torch.manual_seed(next(calls))  # !", draw=BY_TORCH),
    "torch, short": TORCH
    + made("g = torch.manual_seed(torch.randint(999, ()))  # !", draw=BY_TORCH),
}
SECRET = {
    "module": older("G = default_rng()\nfor_tests = default_rng(7)"),
    "seed of None": older("def make(seed=None):\n    return default_rng(seed)\nG = make()"),
    "helper given none": older(f"{OR_SECRET}return RandomState(seed)\nG = make()"),
    "object given none": older(f"{SEEDING_CLASS}c = C()", "np.random.randn()"),
    "jumped each call": made("g = Generator(Philox().jumped())"),
    "weights seeded anew": made(
        "default_rng(7).permutation(int(x[0] % 2) + 1)",
        draw="rng.normal(), default_rng(7).normal()",
    ),
    "from secrets": older("KEY = secrets.randbits(64)\nG = default_rng(KEY)"),
    "legacy": older("G = RandomState()"),
    "jumped": older("G = Generator(PCG64().jumped())"),
    "child": older("root = default_rng()\nG = default_rng(root.integers(2**63))"),
    "seeded for a demo": older(
        "if __name__ == '__main__':\n    np.random.seed(1)", "np.random.randn()"
    ),
    "spawn": made("g, h = rng.spawn(2)", draw="g.normal(), h.normal()"),
    "spawn of an older one": "G = default_rng()\n" + made("g = G.spawn(1)[0]"),
    "enough bits": made("g = RandomState(rng.integers(2**31 - 1))"),
    "bits in parts": made("g = default_rng(rng.integers(2**16, size=4))"),
    "computed": made("g = default_rng(seed ^ 12345)", "seed"),
    "secrets each call": made("g = default_rng(secrets.randbits(128))"),
    "key and counter": "KEY = secrets.randbits(128)\n"
    + made("g = default_rng([KEY, next(calls)])"),
    "a jump apart": two("PCG64(k)", "PCG64(k).jumped()"),
    "far apart": two("PCG64(k)", "PCG64(k).advance(2**64)"),
    "known weights": "G = default_rng(7)\n" + made("G.normal(size=2) @ [1, 1]\ng = rng"),
    "declared": declared("R = random.Random()", "R"),
    "torch, seed()": TORCH + older("G = torch.Generator()\nG.seed()", BY_G),
    "torch, seed() each call": TORCH + made("g = torch.Generator()\ng.seed()", draw=BY_TORCH),
    "torch, passed seed": TORCH + made("g = torch.manual_seed(seed)", "seed", BY_TORCH),
}


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setattr(primitives, "_declared", {})

    def loaded(program):
        if TORCH in program:
            pytest.importorskip("torch")
        (path := tmp_path / "program.py").write_text(HEADER + program)
        names = {"__name__": "program", "__file__": str(path)}
        exec(compile(path.read_text(), path, "exec"), names)
        return names["f"]

    return loaded


def run(function):
    return trace(function, mu=1, domain=Vectors(1), samples=24, seed=0)


@pytest.mark.parametrize("name", GUESSABLE)
def test_a_guessable_seed_pays_for_nothing_and_is_named(name, load):
    result = run(load(GUESSABLE[name]))
    assert result.verdict == "unaccounted", str(result)
    assert result.findings[0].kind == "seed"
    assert result.findings[0].place.text.endswith("# !"), str(result)


@pytest.mark.parametrize("name", SECRET)
def test_a_secret_seed_keeps_its_pass(name, load):
    result = run(load(SECRET[name]))
    assert result.verdict == "accounted", str(result)


def test_a_seed_in_an_imported_module_is_named(load, tmp_path, monkeypatch):
    (tmp_path / "seeded_settings.py").write_text("import numpy\nnumpy.random.seed(2)\n")
    monkeypatch.syspath_prepend(tmp_path)
    result = run(load(older("import seeded_settings", "np.random.normal()")))
    del sys.modules["seeded_settings"]
    assert result.findings[0].place.text == "numpy.random.seed(2)"


@pytest.mark.parametrize(
    ("program", "line"),
    [
        (made("g = default_rng(0) if rng is None else rng", "rng=None"), 2),
        (made("g = default_rng(rng)", "rng=5"), 2),
        (made("g = rng", "rng=default_rng(5)"), 1),
        ("G = RandomState(1)\n" + made("g = rng or G", "rng=None"), 1),
        (made("g = rng or default_rng(time.time_ns())", "rng=None", "(g.random() < 0.3)"), 2),
        (made("g = default_rng(rng)", "rng=None"), None),
        (made("g = rng or np.random\ndefault_rng(0).normal(size=2) @ [1, 1]", "rng=None"), None),
        (made("g = rng", "rng=None"), None),
        (made("g = default_rng(0)"), None),
    ],
)
def test_a_default_call_without_privacy_is_warned_of(program, line, load):
    function = load(program)
    found = default_call_warnings(function, plan_call(function, ["x"], CallOptions()), [[1.0]])
    if line is None:
        assert not found
    else:
        assert "has no privacy" in found[0]
        assert f"program.py:{HEADER.count(chr(10)) + line})" in found[0]
