import pytest

from dpcheck.project.saved_witnesses import SavedWitnesses
from dpcheck.reports.check import Check
from dpcheck.reports.report import Report


def add(folder, pair):
    check = Check("t", "privacy", "violation", "fail", "", "", {"witness": {"pair": pair}})
    return SavedWitnesses(folder, "t").add(Report([check], seed=0, confidence=0.9))


def test_the_latest_distinct_witnesses_are_kept(tmp_path):
    for pair in [(0, 1), (1, 2), (2, 3), (3, 4), (2, 3)]:
        add(tmp_path, pair)
    assert SavedWitnesses(tmp_path, "t").load(lambda w: w["pair"]) == [[2, 3], [3, 4], [1, 2]]


def test_every_test_gets_its_own_file_inside_the_folder(tmp_path):
    names = ["t[a/b]", "t[a-b]", "../../t", "t" * 500]
    paths = {SavedWitnesses(tmp_path, name).path for name in names}
    assert len(paths) == len(names)
    assert all(path.parent == tmp_path and len(path.name) < 100 for path in paths)


def test_a_file_of_a_newer_format_is_left_alone(tmp_path):
    path = SavedWitnesses(tmp_path, "t").path
    path.write_text('{"format": 99}')
    with pytest.warns(UserWarning, match="has format 99"):
        assert not add(tmp_path, (0, 1))
    assert path.read_text() == '{"format": 99}'


def test_a_folder_that_cannot_be_made_is_only_a_warning(tmp_path):
    (tmp_path / "file").touch()
    with pytest.warns(UserWarning, match="not saved"):
        assert not add(tmp_path / "file" / "witnesses", (0, 1))
