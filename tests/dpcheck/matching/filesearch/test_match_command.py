import gzip
import json
import os
from pathlib import Path

import pytest
from click.testing import CliRunner

import dpmatch
from dpcheck.cli import main
from dpcheck.data import LAMBDA_PATH, lambda_genome
from dpcheck.matching.filesearch.nucleotides import reverse_complement
from dpmatch import noise

DNA = lambda_genome()
PROBE = DNA[20_000:20_500]
EXACT = ("-k", "0", "--epsilon", "1e4", "--seed", "0")
PRIVATE = ("--pattern", PROBE, "-k", "5", "--epsilon", "1")


def run(*arguments, stdin=None):
    return CliRunner().invoke(main, list(map(str, arguments)), input=stdin, catch_exceptions=False)


def as_json(*arguments, stdin=None):
    result = run(*arguments, "--json", "-", stdin=stdin)
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def places(report):
    return [tuple(match.values()) for match in report["matches"]]


def test_the_bundled_genome_as_a_table_json_and_bed(folder):
    result = run("match", LAMBDA_PATH, *PRIVATE, "--seed", 1, "--json", "a.json", "--bed", "a.bed")
    name = "gi|9626243|ref|NC_001416.1|"
    assert result.stdout.splitlines()[-1].split() == [name, "20000", "20500"]
    assert "none past 47" in result.stdout
    assert "ε = 1 spent" in result.stdout
    assert "can be wrong: with probability up to 0.05" in result.stdout
    assert "--seed voids privacy" in result.stderr
    report = json.loads((folder / "a.json").read_text())
    assert (report["format"], report["plan"]["max_distance"], report["epsilon_spent"]) == (1, 47, 1)
    assert report["matches"] == [{"record": name, "start": 20_000}]
    assert report["records"] == [{"name": name, "length": 48_502}]
    bed = (folder / "a.bed").read_text(encoding="utf-8").splitlines()
    assert [line for line in bed if line[0] != "#"] == [f"{name}\t20000\t20500\tmatch\t0\t+"]


def test_json_of_format_1_keeps_its_fields():
    then = json.loads(Path(__file__).with_name("match-format-1.json").read_text())
    now = as_json("match", LAMBDA_PATH, *PRIVATE, "--both-strands", "--epsilon", 4, "--seed", 1)
    assert {key: now[key] for key in then} == then


def test_without_a_seed_the_noise_is_the_systems_and_nothing_warns(monkeypatch):
    sources, words = set(), noise._words
    monkeypatch.setattr(noise, "_words", lambda count, rng: sources.add(rng) or words(count, rng))
    assert run("match", LAMBDA_PATH, *PRIVATE).stderr == ""
    assert sources == {None}


@pytest.mark.parametrize("method", ["auto", "paper"])
@pytest.mark.parametrize(
    ("query", "count", "expected"),
    [("exists", None, [("c", 1)]), ("count", 2, [("d", 0)]), ("report", 2, [("c", 1), ("d", 0)])],
)
def test_matches_never_span_records(method, query, count, expected):
    pattern = "AC" * 200
    text = f">a\nT{pattern[:100]}\n>b\n{pattern[100:]}TT\n>c\nG{pattern}\n>empty\n>d\n{pattern}\n"
    options = ("--pattern", pattern, "--query", query, "--method", method)
    report = as_json("match", "-", *options, *EXACT, stdin=gzip.compress(text.encode()))
    assert (report["found"], report.get("count"), places(report)) == (True, count, expected)


def test_one_plan_covers_all_the_records():
    text = "".join(f">r{i}\n{DNA[i : i + 1000]}\n" for i in range(0, 40_000, 1000))
    report = as_json("match", "-", *PRIVATE, "--seed", 1, stdin=text)
    assert report["plan"]["max_distance"] == dpmatch.plan(40_000, PROBE, 5, epsilon=1).max_distance
    assert places(report) == [("r20000", 0)]


def test_both_strands_share_epsilon_and_beta(monkeypatch):
    pattern = DNA[:1500]
    scales, draw = set(), noise._geometric
    monkeypatch.setattr(
        noise, "_geometric", lambda scale, *a, **k: scales.add(scale) or draw(scale, *a, **k)
    )
    text = f">r\nTT{reverse_complement(pattern)}{pattern}"
    options = ("--pattern", pattern, "-k", 5, "--epsilon", 1, "--both-strands", "--seed", 1)
    report = as_json("match", "-", *options, stdin=text)
    assert places(report) == [("r", 2, "-"), ("r", 1502, "+")]
    for strand in (pattern, reverse_complement(pattern)):
        half = dpmatch.plan(3002, strand, 5, epsilon=0.5, beta=0.025)
        assert report["plan"]["max_distance"] == half.max_distance
        assert scales == {half.mechanism.scale()}
    assert (report["epsilon_spent"], report["plan"]["beta"]) == (1, 0.05)


def test_reverse_complements():
    assert reverse_complement("AACGTRYKMBVDHSWN") == "NWSDHBVKMRYACGTT"


def test_a_vacuous_search_is_refused_before_any_noise(monkeypatch, folder):
    monkeypatch.setattr(noise, "_words", lambda *_: pytest.fail("noise was drawn"))
    result = run("match", LAMBDA_PATH, *PRIVATE, "--query=count", "--method=paper", "--json=a.json")
    assert (result.exit_code, result.stdout, os.listdir(folder)) == (2, "", [])
    assert "vacuous" in result.stderr
    assert "--method clipped would do" in result.stderr


def test_a_vacuous_search_runs_when_told_to():
    options = ("--pattern", "AC", "-k", 0, "--epsilon", 1, "--allow-vacuous")
    report = as_json("match", "-", *options, stdin=">a\nTTT\n>b\nGG")
    assert places(report) == [("a", 0), ("a", 1), ("b", 0)]
    assert (report["plan"]["vacuous"], report["epsilon_spent"]) == (True, 0)


@pytest.mark.parametrize("stranger", [">", "@", ";", "\0", "é", "😀", "\n", " ", "T"])
@pytest.mark.parametrize("path", ["a.txt", "unnamed", "-"])
def test_no_symbol_of_plain_text_changes_how_it_is_read(folder, path, stranger):
    def outcome(symbol):
        text = f"{symbol}he cat\nthe cat{symbol}".encode()
        (folder / path).write_bytes(text)
        result = run("match", path, "--pattern", "the cat", *EXACT, "--json", "-", stdin=text)
        return result.exit_code, result.stdout, result.stderr

    assert outcome(stranger) == outcome("x")
    assert places(json.loads(outcome("x")[1])) == [("text", 8)]


@pytest.mark.parametrize(
    ("name", "text", "pattern", "options", "start"),
    [
        ("a.fa", ">r\nTTAC\nGT\n", ">probe\r\nac\r\ngt\r\n".encode("utf-16"), (), 2),
        ("a.txt", "x\r\nab\r\ncd", b"ab\ncd\n", (), 2),
        ("a.txt", "x\r\nab\r\ncd", b"ab\r\ncd\r\n", (), 3),
        ("a.txt", "un café", "café\r\n".encode("cp1252"), ("--encoding", "cp1252"), 3),
        ("a.txt", "un café", "café".encode(), ("--encoding", "cp1252"), 3),
        ("a.log", "x\na, b\nc\n", b"a, b\r\nc\r\n\r\n", (), 1),
    ],
)
def test_pattern_files(folder, name, text, pattern, options, start):
    (folder / name).write_bytes(text.encode("cp1252"))
    (folder / "pattern").write_bytes(pattern)
    report = as_json("match", name, "--pattern-file", "pattern", *EXACT, *options)
    assert [match["start"] for match in report["matches"]] == [start]


def test_events_on_the_command_line():
    table = 'who,what\nann,x\nann,"a, b"\nann,é\n'
    report = as_json("match", "-", "--column=what", '--pattern="a, b", é', *EXACT, stdin=table)
    assert places(report) == [("events", 1)]


def test_a_record_name_stays_text():
    result = run("match", "-", "--pattern", "ACG", *EXACT, stdin=">[red]\x1b[2J\nACG\n>\nACG")
    assert [line.split()[0] for line in result.stdout.splitlines()[-2:]] == [r"[red]\x1b[2J", "."]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("a.fa --pattern ACG --epsilon 0", "epsilon must be greater than 0"),
        ("a.fa --pattern ACG --epsilon nan", "epsilon must be a finite"),
        ("a.fa --pattern ACG --beta 1", "beta must lie"),
        ("a.fa --pattern ACG --beta 5e-324 --both-strands", "beta must lie"),
        ("a.fa --pattern ACG -k 4", "k must be at most"),
        ("a.fa --pattern ACG -k 3", "k must be smaller"),
        ("a.fa --pattern ACG --epsilon 1", "would do"),
        ("a.fa --pattern=", "pattern is empty"),
        ("a.fa --pattern ACGTA", "longer than every record"),
        ("a.fa", "either --pattern or --pattern-file"),
        ("a.fa --pattern-file a.fa", "one record, not 2"),
        ("a.fa --pattern ACG --method scan", "cannot answer report"),
        ("a.fa --pattern ACQ --both-strands", "needs DNA or RNA"),
        ("a.fa --pattern ACG --both-strands --format text", "needs FASTA or FASTQ"),
        ("a.fa --pattern ACQ --degenerate", "--degenerate needs DNA or RNA"),
        ("a.txt --pattern ACG --degenerate", "--degenerate needs FASTA or FASTQ"),
        ("a.fa --pattern ACG --degenerate --protein", "cannot go with --protein"),
        ("a.fa --pattern ACR --degenerate --method paper", "sets of symbols"),
        ("a.fa --pattern ACG --json ./a.fa", "is an input"),
        ("a.fa --pattern ACG --json - --bed -", "same path"),
        ("a.fa --pattern \udce9", "not UTF-8"),
        ("- --pattern-file -", "both come from standard input"),
        ("missing.fa --pattern ACG", "missing.fa: cannot read"),
        (". --pattern ACG", "cannot read"),
    ],
    ids=ascii,
)
def test_bad_input_gets_one_line(folder, arguments, message):
    (folder / "a.fa").write_text(">a\nACGT\n>b\nACGT\n")
    result = run("match", "-k", 0, "--epsilon", 1e4, *arguments.split())
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert message in result.stderr


def test_too_long_a_pattern_is_refused_before_the_text_is_opened(folder):
    (folder / "long").write_text("A" * (10**7 + 1))
    assert "10,000,000" in run("match", "missing.fa", "--pattern-file", "long", *EXACT).stderr


def test_plan_shows_each_method_and_the_lower_bound():
    report = as_json("plan", LAMBDA_PATH, *PRIVATE, "--query", "exists")
    assert report == as_json("plan", "-n", "48502", *PRIVATE, "--query", "exists")
    methods = ["clipped", "exponential", "scan", "paper"]
    for shown, method in zip(report["methods"], methods, strict=True):
        plan = dpmatch.plan(len(DNA), PROBE, 5, epsilon=1, query="exists", method=method)
        assert (shown["method"], shown["max_distance"]) == (method, plan.max_distance)
    assert 0 < report["lower_bound"] < report["plan"]["alpha"]
    table = run("plan", LAMBDA_PATH, *PRIVATE).stdout.splitlines()
    assert table[3].split() == ["clipped", "47", "42", "best"]
    assert table[5].startswith("lower bound")


def test_plans_advice_works_and_is_not_far_too_much():
    asked = ("plan", "-n", len(DNA), "--pattern", PROBE[:40], "-k", 2, "--epsilon", 1)
    report = as_json(*asked)
    epsilon, length = report["enough_epsilon"], report["enough_length"]
    assert not dpmatch.plan(len(DNA), PROBE[:40], 2, epsilon=epsilon).vacuous
    assert dpmatch.plan(len(DNA), PROBE[:40], 2, epsilon=0.85 * epsilon).vacuous
    assert not dpmatch.plan(len(DNA), PROBE[: int(1.2 * length)], 2, epsilon=1).vacuous
    assert dpmatch.plan(len(DNA), PROBE[: int(0.8 * length)], 2, epsilon=1).vacuous
    assert f"ε = {epsilon:g} would do" in run(*asked).stdout


def test_plan_says_when_nothing_would_do():
    assert "No ε would do" in run("plan", "-n2", "--pattern=AC", "-k2", "--epsilon=1").stdout
    assert run("plan", "--pattern=AC", "-k0", "--epsilon=1").exit_code == 2


PROSE = "alice came\nbob came\n> Positive, he said\nthe very end\n"


def test_a_word_is_sought_in_plain_text_and_that_is_said():
    result = run("match", "-", "--pattern", "came", *EXACT, "--json", "-", stdin=PROSE)
    assert places(json.loads(result.stdout)) == [("text", 6), ("text", 15)]
    assert "Positive" not in result.output
    assert "reading plain text" in result.stderr


@pytest.mark.parametrize("pattern", ["cat", "Tag", "ERROR", "MKVL", "CAT", "GATTACA"])
def test_prose_is_not_taken_for_fasta(pattern):
    result = run("match", "-", "--pattern", pattern, *EXACT, stdin=PROSE)
    assert (result.exit_code, result.stdout) == (2, "")
    assert "pass --format" in result.stderr


@pytest.mark.parametrize("pattern", ["ACG", "gattaca", "GTGYCAGCMGCC", ">p\nMKVL"])
def test_nucleotides_and_fasta_records_are_sought_in_sequences(pattern):
    text = f">r\nEE\n{pattern.split()[-1]}\n"
    assert places(as_json("match", "-", "--pattern", pattern, *EXACT, stdin=text)) == [("r", 2)]


def test_the_public_samples_need_no_format(shared_data):
    for entry in json.loads((shared_data / "formats" / "MANIFEST.json").read_text()):
        pattern = "MKVL" if ".pro" in entry["file"] else "ACGT"
        report = as_json(
            "match", shared_data / "formats" / entry["file"], "--pattern", pattern, *EXACT
        )
        assert [record["length"] for record in report["records"]] == entry["lengths"]


@pytest.mark.parametrize(
    ("name", "written"),
    [("#chr", "%23chr"), ("track", "%74rack"), ("browser", "%62rowser"), ("track1", "track1")],
)
def test_a_record_named_like_a_bed_header_stays_a_record(name, written):
    result = run("match", "-", "--pattern", "ACG", *EXACT, "--bed", "-", stdin=f">{name}\nTACG")
    rows = [line for line in result.stdout.splitlines() if line[0] != "#"]
    assert rows == [f"{written}\t1\t4\tmatch\t0\t+"]
    assert f"record {name} for a header" in result.stderr


def test_a_short_probe_gets_a_close_witness_in_a_bacterium(shared_data):
    path = shared_data / "ecoli.fa.gz"
    genome = "".join(gzip.decompress(path.read_bytes()).decode().splitlines()[1:])
    options = ("-k", 5, "--epsilon", 1, "--query", "exists", "--seed", 0)
    report = as_json("match", path, "--pattern", genome[10**6 : 10**6 + 100], *options)
    assert (report["plan"]["max_distance"], report["matches"][0]["start"]) == (47, 10**6)


def test_a_palindrome_counts_once_per_strand():
    options = ("--pattern", "GAATTC", "--both-strands", "--query", "count")
    assert (
        "2 matches, counted per strand"
        in run("match", "-", *options, *EXACT, stdin=">r\nGAATTC").stdout
    )
