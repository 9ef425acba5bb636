import os
import stat

import pytest

from dpcheck import InvalidArgument
from dpcheck.files import check_writable, read_text, write_atomically


def test_a_failed_write_keeps_the_old_file_and_leaves_nothing_behind(tmp_path, monkeypatch):
    path = tmp_path / "report.json"
    path.write_text("old")

    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(InvalidArgument, match=r"report\.json: No space left"):
        write_atomically(path, "new")
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_writing_keeps_a_link_and_the_permissions_of_its_file(tmp_path):
    file, link = tmp_path / "file", tmp_path / "link"
    file.write_text("old")
    file.chmod(0o640)
    link.symlink_to(file)
    write_atomically(link, "ε")
    assert link.is_symlink()
    assert file.read_bytes() == "ε".encode()
    assert stat.S_IMODE(file.stat().st_mode) == 0o640


def test_a_pipe_is_written_to_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    write_atomically(pipe, "through")
    assert os.read(reader, 100) == b"through"
    os.close(reader)


@pytest.mark.parametrize(
    ("name", "cause"), [(".", "it is a folder"), ("missing/report.json", "there is no folder")]
)
def test_an_unwritable_path_is_refused(tmp_path, name, cause):
    with pytest.raises(InvalidArgument, match=cause):
        check_writable(tmp_path / name)


def test_checking_a_path_leaves_no_trace(tmp_path):
    check_writable(tmp_path / "report.json")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_text_is_read_as_editors_save_it(tmp_path, encoding):
    path = tmp_path / "file"
    path.write_bytes("ε = 1\r\nδ = 0\r\n".encode(encoding))
    assert read_text(path, most_megabytes=1) == "ε = 1\nδ = 0\n"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a\ncafé".encode("cp1252"), "line 2: not UTF-8"),
        ("text".encode("utf-16-le"), "UTF-16 without a mark"),
        (b"a" * (10**6 + 1), "limit of 1 MB"),
    ],
    ids=["code page", "no mark", "too large"],
)
def test_unreadable_text_names_the_cause(tmp_path, content, cause):
    path = tmp_path / "file"
    path.write_bytes(content)
    with pytest.raises(InvalidArgument, match=cause):
        read_text(path, most_megabytes=1)
