import functools
import sys

import pytest

from dpcheck.errors import InvalidArgument, TargetError
from dpcheck.targets.naming import Command, PythonTarget, describe


@pytest.fixture(autouse=True)
def undo_imports(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for name, module in list(sys.modules.items()):
        if str(tmp_path) in repr(module):
            del sys.modules[name]


@pytest.mark.parametrize(
    "spec", ["kit.noise:Table.get", "kit/noise.py:Table.get", "./kit/../kit/noise.py:Table.get"]
)
def test_a_target_in_a_package_loads_by_name_or_path(write, tmp_path, spec, capfd):
    write("kit/__init__.py", "VALUE = 7")
    write("kit/noise.py", "from . import VALUE\nprint('hello')\nTable = {0: VALUE}")
    assert PythonTarget(spec, tmp_path).load()(0) == 7
    assert capfd.readouterr().out == ""


def test_a_file_imports_its_neighbours_and_is_found_from_the_current_folder(
    write, tmp_path, monkeypatch
):
    write("my code/neighbour.py", "VALUE = 7")
    write("my code/my-mechanism.v2.py", "import neighbour\ndef f(): return neighbour.VALUE")
    monkeypatch.chdir(tmp_path)
    target = PythonTarget("my code/my-mechanism.v2.py:f")
    monkeypatch.chdir("/")
    assert target.load()() == 7


@pytest.mark.parametrize("spec", ["twin.py:f", "twin:f", "random.py:f", "random:f"])
def test_files_of_one_name_stay_apart(write, spec):
    name = spec.partition(":")[0].removesuffix(".py")
    for value in (1, 2):
        file = write(f"{value}/{name}.py", f"def f(): return {value}")
        assert PythonTarget(spec, file.parent).load()() == value
    assert hasattr(sys.modules["random"], "shuffle")


@pytest.mark.parametrize(
    ("spec", "source", "message"),
    [
        ("absent:f", "", "cannot import absent: ModuleNotFoundError"),
        ("absent.py:f", "", "there is no file"),
        ("broken:f", "def f(:", r"SyntaxError.*line 1"),
        (
            "broken:f",
            "raise ValueError('two\\nlines')",
            r"ValueError: two \| lines \(at .*broken.py:1\)$",
        ),
        ("broken:f", "raise SystemExit(0)", "SystemExit"),
        ("broken:f", "g = 1", "cannot find f in broken"),
        ("broken:f", "f = 1", "not callable"),
    ],
)
def test_load_errors_name_their_cause(write, tmp_path, spec, source, message):
    write("broken.py", source)
    with pytest.raises(TargetError, match=message):
        PythonTarget(spec, tmp_path).load()


@pytest.mark.parametrize("spec", ["", "module", "module:", ":f", "module:f()", "file.py"])
def test_a_malformed_name_is_refused(spec):
    with pytest.raises(InvalidArgument, match="module:function"):
        PythonTarget(spec)


@pytest.mark.parametrize(("program", "timeout"), [("", 1), ("a 'b", 1), (None, 1), ("a", 0)])
def test_a_malformed_command_is_refused(program, timeout):
    with pytest.raises(InvalidArgument):
        Command(program, timeout=timeout)


def test_descriptions():
    assert describe(functools.partial(describe)) == "dpcheck.targets.naming:describe"
    assert describe(Command(["run", "a b"])) == "run 'a b'"
    assert describe(PythonTarget("a.py:f")) == "a.py:f"
