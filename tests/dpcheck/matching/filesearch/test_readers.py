import bz2
import csv
import gzip
import io
import json
import lzma
import string
import sys

import numpy as np
import pytest
from Bio import SeqIO, bgzf
from hypothesis import given
from hypothesis import strategies as st

from dpcheck.errors import InvalidArgument
from dpcheck.matching.filesearch import compression, events, readers
from dpcheck.matching.filesearch.formats import STANDARD_INPUT, FileFormat, Options
from dpcheck.matching.filesearch.patterns import read_pattern, read_plain_pattern
from dpcheck.matching.filesearch.records import read_records
from dpmatch.symbols import Alphabet

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

FASTA = ">one café\nACGTAC\nGTNN\n>none\n>two\nTTGA\n"
FASTQ = "@one café\nACGTACGTNN\n+\n@IIII;II+I\n@none\n\n+\n\n@two\nTTGA\n+two\n;+@I\n"
RECORDS = [("one", "ACGTACGTNN"), ("none", ""), ("two", "TTGA")]
EVENTS = [("events", "ab?ca")]
NAMES = ["log in", "café", "out"]


def read(path, symbols=string.ascii_uppercase, letters=None, warnings=None, **options):
    """Each record's name and letters, with ? for a symbol that is not among `symbols`."""
    warn = pytest.fail if warnings is None else warnings.append
    _, reading = read_pattern("A", path, Options(**options), lambda _: None)
    records = read_records(path, reading, Alphabet(symbols), warn)
    text = "".join(np.array(["?", *(letters or symbols)])[records.codes])
    places = enumerate(zip(records.starts, records.lengths, strict=True))
    return [(records.name(i), text[start : start + length]) for i, (start, length) in places]


@pytest.fixture
def saved(tmp_path):
    def save(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def bgzipped(data):
    class Kept(io.BytesIO):
        def close(self):
            pass

    with bgzf.BgzfWriter(fileobj=(file := Kept())) as writer:
        writer.write(data)
    return file.getvalue()


def zstd_checked(data):
    return zstd.compress(data, options={zstd.CompressionParameter.checksum_flag: 1})


PACKERS = {
    "gz": gzip.compress,
    "bgz": bgzipped,
    "bz2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
    "zst": zstd_checked,
}
each_packer = pytest.mark.parametrize("suffix", PACKERS)
WAYS_TO_SAVE = {
    "plain": str.encode,
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "utf-8 mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "gzip": lambda text: gzip.compress(text.encode("utf-8-sig")),
    "gzip members": lambda text: b"".join(gzip.compress(part.encode()) for part in text),
    "bgzip": lambda text: bgzipped(text.encode()),
}
LAYOUTS = {
    "clean": str,
    "no final newline": str.rstrip,
    "blank lines": lambda text: "\n" + text.replace("\n", "\n \n"),
    "trailing spaces": lambda text: text.replace("\n", " \t\n"),
}
each_way = pytest.mark.parametrize("save", WAYS_TO_SAVE.values(), ids=WAYS_TO_SAVE)
each_layout = pytest.mark.parametrize("lay_out", LAYOUTS.values(), ids=LAYOUTS)


def test_the_public_samples_match_their_manifest(shared_data):
    folder = shared_data / "formats"
    manifest = json.loads((folder / "MANIFEST.json").read_text())
    assert len(manifest) == 12
    for entry in manifest:
        sequences = [letters for _, letters in read(folder / entry["file"], warnings=[])]
        assert list(map(len, sequences)) == entry["lengths"], entry["file"]
        opener = gzip.open if entry["file"].endswith("gz") else open
        with opener(folder / entry["file"], "rt") as file:
            oracle = SeqIO.parse(file, "fastq" if "fastq" in entry["file"] else "fasta-pearson")
            assert sequences == [str(record.seq).upper() for record in oracle]


@each_way
@each_layout
def test_records_and_events_read_the_same_however_they_are_saved(saved, save, lay_out):
    assert read(saved("a.fa", save(lay_out(FASTA)))) == RECORDS
    assert read(saved("a.fq.gz", save(lay_out(FASTQ)))) == RECORDS
    assert read(saved("unnamed", save(lay_out(FASTQ)))) == RECORDS
    log = "log in\ncafé\nother\nout\nlog in\n"
    assert read(saved("a.log", save(lay_out(log))), NAMES, "abc") == EVENTS
    table = "id,event\n1,log in\n2,café\n3,\n4,out\n5,log in\n"
    assert read(saved("a.csv", save(lay_out(table))), NAMES, "abc", column="event") == EVENTS


@each_way
def test_text_keeps_its_case_spaces_and_line_breaks(saved, save):
    assert read(saved("a.txt", save(">é A\n;a\n")), ">é a\n") == [("text", ">é ?\n?a\n")]


@pytest.mark.parametrize(
    "content",
    [
        ">one\nacgtac\n;a comment\ngt nn\n>none\n>two\nTtGa",
        ";a comment\n>  one\nACGTACGTNN\n\ufeff>none\n >two\nTTGA",
        FASTA.encode("cp1252"),
        ";a comment\n@one\nACGTA\n;c\nCGTNN\n+\nIIIII\n@IIII\n;c\n@none\n+\n@two\nttga\n+\n;;;;",
    ],
)
def test_case_comments_wrapping_and_foreign_headers(saved, content):
    assert read(saved("a.fa.txt", content)) == RECORDS


@pytest.mark.parametrize("stranger", ["ß".encode(), "ı".encode(), b"\xff", b"\0", b"7", b">"])
def test_a_strange_symbol_in_a_sequence_is_one_mismatch(saved, stranger):
    assert read(saved("a.fa", b">r\nAC" + stranger + b"GT\n")) == [("r", "AC?GT")]


@given(
    st.lists(st.text("ACgt", max_size=90), min_size=1, max_size=5),
    st.integers(1, 100),
    st.integers(8, 40),
)
def test_fasta_agrees_with_biopython_wherever_the_chunks_end(sequences, width, chunk):
    lines = [
        line
        for number, letters in enumerate(sequences)
        for line in (f">r{number} x", *(letters[i : i + width] for i in range(0, 90, width)), ";c")
    ]
    text = "\n".join(lines)
    found = {}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(readers, "CHUNK", chunk)
        for name, symbols in readers.pieces(io.StringIO(text), FileFormat("fasta"), pytest.fail):
            last = name or next(reversed(found))
            found[last] = found.get(last, "") + symbols
    expected = SeqIO.parse(io.StringIO(text), "fasta-pearson")
    assert found == {record.id: str(record.seq).upper() for record in expected}


@pytest.mark.parametrize("chunk", range(1, 30, 4))
def test_fastq_reads_on_past_its_first_chunk(monkeypatch, saved, chunk):
    monkeypatch.setattr(readers, "CHUNK", chunk)
    assert read(saved("a.fq", FASTQ)) == RECORDS


def test_what_is_left_out_or_assumed_is_said(saved):
    said = []
    assert read(saved("a.fa", "A title\n" + FASTA), warnings=said) == RECORDS
    assert read(saved("bare", "ac gt\nAC\n"), warnings=said) == [("sequence", "ACGTAC")]
    assert "before the first header" in said[0]
    assert "no header line" in said[1]


@pytest.mark.parametrize(
    "table",
    [
        "id;Event\n1;log in\n2;cafe\u0301\n;\n4;out\n5;log\xa0in\n",
        "sep=\t\nid\tevent\t\n1\tlog in\t\n2\tcafé\t\n3\t\t\n4\tout\t\n5\tlog in\t\n",
        'Report, May\n\n"id", "event"\n1, "log in"\n2, café\n3,"a\nb"\n"4,5",out\n6,log in\n',
        "event\nlog in\ncafé\nx\nout\nlog in\n",
        *(
            f"{title}\nid,event,day,note\n1,log in,,\n2,café,,\n3,x,,\n4,out,,\n5,log in,,\n"
            for title in ("Event", "Event,,,", "Group by,Event,,", ",,,event", "Event,,,\n,,,")
        ),
        ",event,kind\n0,log in,a\n1,café,a\n2,event,a\n3,out,a\n4,log in,a\n",
        'event\nlog in\n\ncafé\n""\n \nout\nlog in\n',
        "note,event\n,log in\n,café\n,\n,out\n,log in\n",
        "note\tevent\n\tlog in\n\tcafé\n\t\n\n\tout\n\tlog in\n",
        "\tevent\n0\tlog in\n1\tcafé\n2\tx\n3\tout\n4\tlog in\n",
        'event\tquery\nlog in\t"best shoes\ncafé\tx\ny\ttv 55"\nout\t\nlog in\t"\n',
        'query|event\n"best shoes|log in\n\n|café\ntv 55"|y\n|"out"\n"a|log in\n',
        'event\tquery\n"log in"\t"best shoes" cheap\ncafé\n"x\t\nout\nlog in\n',
        'event\tnote\nlog in\t"a\n\nout"\ncafé\t"a\tb"\t\n"x\ny"\t\nout\t\nlog in\t\n',
        'event\t"size\nlog in\t\ncafé\t\nx\t\nout\t\nlog in\t\n',
    ],
)
def test_tables_as_spreadsheets_save_them(saved, table):
    assert read(saved("export", table), NAMES, "abc", column="event") == EVENTS


@pytest.mark.parametrize("delimiter", events.DELIMITERS)
@pytest.mark.parametrize("quote", ["", '"'])
def test_a_huge_cell(delimiter, quote):
    table = f"note{delimiter}event\n{quote}{'x' * 140_000}{quote}{delimiter}out\n"
    assert list(events.column_of(io.StringIO(table), "event", print)) == ["out"]


def test_a_tsv_file_of_one_column_may_hold_commas_and_quotes(saved):
    names = ["a,b", '"c', 'd"']
    path = saved("a.tsv.gz", gzip.compress(b'event\na,b\n"c\nd"\n'))
    assert read(path, names, "abc", column="event") == [("events", "abc")]


def tables(letters):
    row = st.lists(st.text(letters, max_size=4), min_size=3, max_size=3)
    return st.lists(row, max_size=5)


@given(tables('a" ,'), st.integers(0, 2))
def test_no_quote_moves_a_cell_of_an_unquoted_tsv_file(rows, place):
    table = "".join("\t".join(row) + "\n" for row in ["012", *rows])
    found = events.column_of(io.StringIO(table), str(place), print)
    for event, row in zip(found, rows, strict=True):
        assert '"' in row[place] or event == row[place].strip()


@given(tables('a"\t') | tables('a"\n'), st.integers(0, 2))
def test_a_quoted_tsv_file_reads_as_it_was_written(rows, place):
    csv.writer(table := io.StringIO(), delimiter="\t").writerows(["012", *rows])
    table.seek(0)
    assert list(events.column_of(table, str(place), print)) == [row[place].strip() for row in rows]


def test_a_closed_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", None)
    with pytest.raises(InvalidArgument, match="standard input: it is closed"):
        read(STANDARD_INPUT)


def test_a_plain_pattern_keeps_its_letters(saved):
    assert read_plain_pattern(saved("p", ">p\ngau\nuaca\n"), None) == "GAUUACA"
    assert read_plain_pattern(saved("p", "the end\n"), None) == "the end"


def test_a_named_encoding(saved):
    for encoding in ("cp1252", "utf-16-le"):
        path = saved("a.txt", "café".encode(encoding))
        assert read(path, "café", encoding=encoding) == [("text", "café")]


@each_packer
@pytest.mark.parametrize("block", [1, 1 << 16])
def test_every_stream_is_read_from_a_file_a_pipe_or_a_pattern(saved, monkeypatch, suffix, block):
    monkeypatch.setattr(compression, "_BLOCK", block)
    pack, text = PACKERS[suffix], FASTA.encode()
    whole = pack(b"") + pack(text[:15]) + b"\0" * 8 + pack(b"") + pack(text[15:])
    assert read(saved(f"a.fa.{suffix}", whole)) == read(saved("misnamed.gz", whole)) == RECORDS
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(whole)))
    assert read(STANDARD_INPUT) == RECORDS
    probe = saved(f"p.fa.{suffix}", pack(b">p\nAC") + pack(b"GT\n"))
    assert read_pattern(probe, None, Options(), pytest.fail)[0] == "ACGT"


def test_zstandard_as_pzstd_and_long_mode_write_it(saved):
    skippable = b"P*M\x18\4\0\0\0size"
    packer = zstd.ZstdCompressor(level=1)
    frame = bytearray(packer.compress(FASTA.encode()) + packer.flush())
    frame[5] = (30 - 10) << 3  # Declares a window of 2^30 bytes.
    assert read(saved("a.fa.zst", skippable + frame)) == RECORDS


def test_a_download_that_the_browser_unpacked(saved):
    assert read(saved("a.fa.gz", FASTA)) == RECORDS


@each_packer
def test_a_compressed_file_cut_inside_any_stream_is_an_error(saved, suffix):
    first, second = (PACKERS[suffix](part.encode()) for part in (FASTA, ">more\nAC\n"))
    for length in set(range(len(first + second))) - {len(first)}:
        with pytest.raises(InvalidArgument, match=r"file is (truncated|damaged)"):
            read(saved(f"a.fa.{suffix}", (first + second)[:length]))


@each_packer
def test_a_damaged_byte_in_any_stream_is_an_error_or_changes_nothing(saved, suffix):
    whole = PACKERS[suffix](FASTA.encode()) * 2
    refused = 0
    for place in range(len(whole)):
        damaged = bytearray(whole)
        damaged[place] ^= 0x10
        try:
            assert read(saved(f"a.fa.{suffix}", damaged)) == RECORDS * 2
        except InvalidArgument:
            refused += 1
    assert refused > len(whole) / 2


@pytest.mark.parametrize("padding", [b"", bytes(512)], ids=["bare", "padded"])
def test_bgzip_may_be_followed_by_plain_gzip_or_zeros_but_only_when_whole(saved, padding):
    whole, plain = bgzipped(FASTA.encode()), gzip.compress(FASTA.encode())
    assert read(saved("a.fa.gz", whole + padding)) == RECORDS
    assert read(saved("a.fa.gz", whole + padding + plain + padding)) == RECORDS * 2
    cut = whole[:-28]
    for damaged in (cut + padding, cut + plain, plain + cut):
        with pytest.raises(InvalidArgument, match="truncated"):
            read(saved("a.fa.gz", damaged))


@pytest.mark.parametrize("pack", [zstd_checked, lzma.compress])
def test_expansion_has_a_limit(saved, monkeypatch, pack):
    path = saved("a.fa", pack(b">r\n" + b"A" * 2**21))
    assert len(read(path)) == 1
    monkeypatch.setattr(compression, "FREE_BYTES", 2**20)
    with pytest.raises(InvalidArgument, match=r"past the limit.*1,048,576 bytes"):
        read(path)


def test_a_title_as_full_as_the_header_is_named(saved):
    said = []
    table = "Group by,Event\nevent,id\nout,1\n"
    read(saved("a.csv", table), NAMES, "abc", said, column="event")
    assert len(said) == 1
    assert "line 1 is taken for the header, but line 2" in said[0]


def test_a_python_without_a_decompressor_says_so(saved, monkeypatch):
    path = saved("a.fa.xz", PACKERS["xz"](FASTA.encode()))
    monkeypatch.setitem(sys.modules, "lzma", None)
    with pytest.raises(InvalidArgument, match="cannot read xz, as it lacks the module lzma"):
        read(path)


@pytest.mark.parametrize(
    ("name", "content", "options", "message"),
    [
        ("a.fa", "", {}, "is empty"),
        ("a.fa", ">only a header\n", {}, "is empty"),
        ("a.fa", "SECRET\n", {}, "no FASTA header"),
        ("a.fa", ">" + "x" * 2**21, {}, "header or comment has over"),
        ("a.fq", "@r\nSECRET\n", {}, "line 1 is truncated"),
        ("a.fq", "\n@r\nSECRET\n+\nIII", {}, "line 2 is truncated"),
        ("a.fq", "@r\nSECRET\n+\nIIIIIIII\n", {}, "differ in length"),
        ("a.fq", "@r\nA\n+\nI\nSECRET\n", {}, "line 5: a FASTQ record must start"),
        ("a.fa.gz", gzip.compress(b">r\nSECRET")[:-5] + b"12345", {}, "damaged"),
        ("a.fa.xz", gzip.compress(lzma.compress(b">r\nSECRET")), {}, "compressed twice"),
        ("a.fa.bz2", ">r\nSECRET", {}, "not compressed and should lose its .bz2"),
        ("a.fa.lzma", lzma.compress(b">r\nSECRET", lzma.FORMAT_ALONE), {}, "LZMA archive"),
        ("a.xlsx", b"PK\3\4SECRET", {}, "zip"),
        ("a.gbk", "LOCUS SECRET", {}, "convert .gbk"),
        ("a.txt", b"SECRET\xe9 ", {}, "not valid utf-8 text.*--encoding"),
        ("a.txt", "SECRET".encode("utf-16-le"), {}, "UTF-16 without a mark"),
        ("a.txt", "SECRET".encode("utf-16")[:-1], {}, "not valid utf-16"),
        ("a.txt", "SECRET", {"encoding": "rot13"}, "unknown text encoding"),
        ("a.csv", "id,event\n1,SECRET\n", {}, "needs --column"),
        ("a.csv", "1,SECRET\n", {"column": "event"}, "no column is named 'event'"),
        ("a.csv", "event,event\n1,SECRET\n", {"column": "event"}, "2 columns"),
        ("a.csv", "id,event\n1,a\nSECRET\n", {"column": "event"}, "line 3 has too few fields"),
        ("a.csv", "id,event\n1,5,SECRET\n", {"column": "event"}, "line 2 has too many fields"),
        ("a.csv", 'id,event\n1,"SECRET\n', {"column": "event"}, "line 2 is not valid CSV"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_an_unreadable_file_is_named_and_never_quoted(saved, name, content, options, message):
    with pytest.raises(InvalidArgument, match=message) as caught:
        read(saved(name, content), **options)
    assert "SECRET" not in str(caught.value)
