import inspect

import pytest

import dpcheck
from dpcheck import InvalidArgument
from dpcheck.project import configuration
from dpcheck.project.checkers import CHECKERS
from dpcheck.project.configuration import load_project
from dpcheck.project.finding import find_configuration

AUDIT = 'target = "m:f"\nepsilon = 1\ndomain = "matching"\n'


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / ".git").mkdir()
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("dpcheck.toml", f"seed = 4\n[[audit]]\n{AUDIT}"),
        ("dpcheck.toml", f"[tool.dpcheck]\nseed = 4\n[[tool.dpcheck.audit]]\n{AUDIT}"),
        ("pyproject.toml", f"[project]\n[tool.dpcheck]\nseed = 4\n[[tool.dpcheck.audit]]\n{AUDIT}"),
    ],
)
def test_the_configuration_is_found_from_a_subfolder(folder, monkeypatch, name, text):
    (folder / name).write_text(text)
    (folder / "src").mkdir()
    monkeypatch.chdir(folder / "src")
    loaded = load_project(find_configuration(), {})
    assert (loaded.seed, [task.name for task in loaded.tasks]) == (4, ["m:f"])


def test_a_project_without_the_table_has_no_configuration(folder):
    (folder / "pyproject.toml").write_text(
        "[tool.ruff]\n[tool.pytype]\n[tool.depcheck]\n[tool.pipcheck]\nseed = 1\n"
        "[tool.uv.sources.dpcheck]\ngit = 'x'\n[[tool.deploy.audit]]\ntarget = 'x'\ndomain = 'x'"
    )
    assert find_configuration() is None


@pytest.mark.parametrize("header", ["tool.dpchek", "dpcheck", "tools.dpcheck", "tool.DP-Check"])
def test_a_misspelt_table_is_not_taken_for_no_configuration(folder, header):
    (folder / "pyproject.toml").write_text(f"[[{header}.audit]]\n{AUDIT}")
    with pytest.raises(InvalidArgument, match=r"did you mean \[tool\.dpcheck\]"):
        find_configuration()


@pytest.mark.parametrize("name", ["pyproject.toml", "dpcheck.toml"])
@pytest.mark.parametrize(
    "stray",
    [
        *(f"[[{header}]]\n{AUDIT}" for header in ("tool.dpchek.verify", "dpcheck.verify")),
        *(f"[[{header}]]\n{AUDIT}" for header in ("tool.verify", "tool.dp.verfy", "a.b.c.trace")),
        f'[["tool.dpcheck".verify]]\n{AUDIT}',
        "[tool.dpchek]\nsamples = 5",
    ],
)
def test_nor_is_it_skipped_beside_a_correct_one(folder, name, stray):
    header = "audit" if name == "dpcheck.toml" else "tool.dpcheck.audit"
    (folder / name).write_text(f"[[{header}]]\n{AUDIT}{stray}")
    with pytest.raises(InvalidArgument, match=r"has a table .*; did you mean \[+tool\.dpcheck"):
        load_project(find_configuration(), {})


def test_two_configurations_are_refused(folder):
    (folder / "pyproject.toml").write_text("[tool.dpcheck]")
    (folder / "dpcheck.toml").write_text("")
    with pytest.raises(InvalidArgument, match="keep one"):
        find_configuration()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no audits are listed"),
        ("seed = ", "not valid TOML"),
        ("\nseed =\xa01", r"not valid TOML: .*line 2.*'seed =\\xa01'"),
        ("sead = 1", "unknown key 'sead'; did you mean 'seed'"),
        ("epsilon = 1", r"put it in an \[\[audit\]\] table"),
        (f"[[audits]]\n{AUDIT}", "did you mean 'audit'"),
        (f"[audit]\n{AUDIT}", "double brackets"),
        (f"[[audit]]\n{AUDIT}[[audit]]\neps = 1", "audit 2: .*did you mean 'epsilon'"),
        (f"[[audit]]\n{AUDIT}seed = 1", "holds for the whole run"),
        (f"[[audit]]\n{AUDIT}detect = 1", "audit 1: detect must be above the claim's ε = 1"),
        (f"[[audit]]\n{AUDIT}logs = true\npython = 'p'", "audit 1: logs cannot be read"),
        (f"[[trace]]\n{AUDIT}public = {{k = 1}}", "public is a part of the domain"),
        (f"[[audit]]\n{AUDIT}delta = 1", r"delta must lie in \[0, 1\)"),
        (f"[[audit]]\n{AUDIT}stop-early = 'no'", "stop-early must be true or false"),
        (f"[[audit]]\n{AUDIT}command = 'x'", "not both"),
        (f"[[audit]]\n{AUDIT}[[audit]]\n{AUDIT}", "2 audits are called 'm:f'"),
        (f"[[audit]]\n{AUDIT.replace('1', 'nan')}", "epsilon must be a finite number"),
        (f"[[audit]]\n{AUDIT.replace('matching', 'maching')}", "did you mean 'matching'"),
        ("[[accuracy]]\ntarget='m:f'\nquery='count'\nk=1\nalpha=1\nm=9\nn=8", "longer than"),
        (f"[[audit]]\n{AUDIT}rho = 1", "epsilon and rho are different claims"),
        (f"[[verify]]\n{AUDIT}order = 1", "verify 1: .*order"),
        (f"[[trace]]\n{AUDIT}args = 3", "trace 1: args must be a table"),
        (f"[[verify]]\n{AUDIT}workers = 2", "unknown key 'workers'"),
        ("[[trace]]\ntarget = 'm:f'\ndomain = 'matching'", "no claim is given"),
        ("[[audit]]\ntarget = 'm:f'\nepsilon = 1", "'domain' is missing"),
        ("[[accuracy]]\ntarget = 'm:f'\nquery = 'exists'\nk = 1\nbeta = 0", "beta must lie in"),
    ],
)
def test_a_mistake_is_named_with_its_place(folder, text, cause):
    (folder / "dpcheck.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InvalidArgument, match=rf"dpcheck\.toml.*{cause}"):
        load_project(find_configuration(), {})


@pytest.mark.parametrize(
    ("function", "title"),
    [("audit", "audit"), ("verify", "verify"), ("trace", "trace"), ("audit_accuracy", "accuracy")],
)
def test_every_keyword_of_the_auditors_has_a_key(function, title):
    keywords = set(inspect.signature(getattr(dpcheck, function)).parameters)
    supplied = {"mechanism", "python", "progress", "try_first"}
    assert keywords - supplied == {*CHECKERS[title].keywords, *configuration._RUN}
