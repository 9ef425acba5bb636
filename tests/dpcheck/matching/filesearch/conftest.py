import pytest
from click.testing import CliRunner

from dpcheck.cli import main


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def cli(folder):
    """Saves the files, by name, and runs the command line."""

    def run(arguments, files=None):
        for name, text in (files or {}).items():
            (folder / name).write_bytes(text.encode())
        return CliRunner().invoke(main, arguments, catch_exceptions=False)

    return run
