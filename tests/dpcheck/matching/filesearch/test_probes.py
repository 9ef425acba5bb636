"""Patterns as people have them are found, or warned of, and no warning tells of the text."""

import json

import pytest
from Bio.Data.IUPACData import ambiguous_dna_values as MEANINGS
from Bio.Seq import reverse_complement
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

EXACT = "-k 0 --epsilon 1e4 --json -"
LOG = "x\nlogin\nview\ncart\n"
TABLE = "id,event\n1,x\n2,login\n3,view\n4,cart\n"
FILES = {
    "dna.fa": ">r\nCCGATTACAGG\n",
    "rna.fa": ">r\nccgauuacagg\n",
    "rna.fq": "@r\nCCGAUUACAGG\n+\nIIIIIIIIIII\n",
    "protein.faa": ">r\nGCTGGCUGMKLT\n",
    "protein.fa": ">r\nMKLTMKLUGCTGGCUG\n",
    "ev.txt": LOG,
    "ev.log": LOG,
    "ev.csv": TABLE,
    "p.fa": ">p\nGAUUACA\n",
    "p.faa": ">p\nGCUG\n",
    "probes": "GATTACA\nCCGATT\n",
    "line": "login,view,cart\r\n",
    "headed.csv": '\ufeffEvent\n"login"\nview\ncart\n',
    "table.csv": "Export\nid;event\n7;login\n8;view\n9;cart\n",
    "rows.csv": "7,login\n8,view\n",
    "list": "login\nevent\ncart\n",
}


def reusing_fixtures(examples):
    checks = [HealthCheck.function_scoped_fixture, HealthCheck.too_slow]
    return settings(max_examples=examples, suppress_health_check=checks)


def search(cli, words, files=FILES):
    """The matches, as starts with any strand, and the warnings."""
    result = cli(f"match {EXACT} {words}", files)
    assert result.exit_code == 0, result.stderr
    found = json.loads(result.stdout)["matches"]
    return [f"{match['start']}{match.get('strand', '')}" for match in found], result.stderr


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("dna.fa --pattern GAUUACA", "2"),
        ("dna.fa --pattern-file p.fa", "2"),
        ("rna.fa --pattern GATTACA", "2"),
        ("rna.fq --pattern gatuaca", "2"),
        ("dna.fa --pattern UGUAATC --both-strands", "2-"),
        ("rna.fa --pattern RAYUNCA --degenerate", "2"),
        ("rna.fa --pattern TGNARTY --degenerate --both-strands --query exists", "2-"),
        ("rna.fa --pattern GAIUACI --degenerate", "2"),
        ("rna.fa --pattern IGUAITC --degenerate --both-strands", "2-"),
        ("protein.faa --pattern GCUG", "4"),
        ("protein.fa --pattern MKLU", "4"),
        ("protein.fa --pattern MKLT", "0"),
        ("protein.fa --pattern GCUG --protein", "12"),
        ("protein.fa --pattern-file p.faa", "12"),
        ("ev.log --pattern-file line", "1"),
        ("ev.csv --column event --pattern-file line", "1"),
        ("ev.csv --column event --pattern-file table.csv", "1"),
        ("ev.csv --column event --pattern-file list -k 1", "1"),
        ("ev.txt --format events --pattern login,view,cart", "1"),
        ("ev.txt --pattern view", "8"),
        ("ev.txt --pattern 'Hello, world'", ""),
        ("ev.txt --pattern 1,000", ""),
        ("ev.txt --format text --pattern login,view", ""),
    ],
)
def test_a_sound_search_finds_its_match_without_a_warning(cli, words, expected):
    assert search(cli, words) == (expected.split(), "")


def test_a_probe_with_inosine_still_reads_u_as_t(cli):
    files = {"rna.fa": ">r\nCCGAUUACAGGUCCGAUU\n"}
    assert search(cli, "rna.fa --pattern CCGATIACAGGICCGATI -k 3", files)[0] == ["0"]


def test_a_pattern_file_may_keep_its_header(cli):
    found, said = search(cli, "ev.csv --column event --pattern-file headed.csv")
    assert found == ["1"]
    assert "'Event', is taken for a header" in said


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("dna.fa --pattern GAYTACA", "--degenerate"),
        ("dna.fa --pattern GANTACA", "--degenerate"),
        ("dna.fa --pattern RRYYWSA", "--degenerate"),
        ("dna.fa --pattern p.fa", "--pattern-file"),
        ("dna.fa --pattern probes", "--pattern-file"),
        ("dna.fa --pattern absent.fa", "--pattern-file"),
        ("dna.fa --pattern-file probes", "2 lines are sought as one"),
        ("dna.fa --pattern GAT,TACA", "has ','"),
        ("dna.fa --pattern CCGATIACAGGTT", "'I', which is no base"),
        ("dna.fa --pattern CCGATIACAGGICCGATI", "--degenerate, which reads it as N"),
        ("dna.fa --pattern CCGATXACAGGXCCGATX", "'X', which is no base"),
        ("rna.fq --pattern MKVL", "'L', which is no base"),
        ("protein.faa --pattern GATTACAGATTACA", "holds proteins"),
        ("dna.fa --pattern GATTACA --format text", "suggests --format fasta"),
        ("dna.fa --pattern GATTACA --beta 0.95", "chance of a wrong answer"),
        ("ev.txt --pattern login,view,cart", "--format events"),
        ("ev.txt --pattern 'login, view, cart'", "--format events"),
        ("ev.txt --pattern 'log in,view'", "--format events"),
        ("ev.txt --pattern-file line", "--format events"),
        ("ev.txt --pattern-file ev.log", "--format events"),
        ("ev.txt --pattern GAUUACA", "--format fasta"),
        ("ev.txt --pattern 'GAT TAC A'", "--format fasta"),
        ("ev.txt --pattern-file p.faa", "--format fasta"),
        (r"ev.txt --pattern 'login\nview'", "not an escape"),
        ("ev.txt --pattern cafe\u0301", "combining accents"),
        ("ev.log --pattern 'login;view;cart'", "is one event"),
        ("ev.log --pattern 'login view'", "is one event"),
        ("ev.log --pattern login,,cart", "an empty event"),
        ("ev.csv --column event --pattern id,event", "the column's name"),
        ("ev.log --pattern-file headed.csv", "even a header"),
        ("ev.csv --format events --pattern login,view", "suggests --column"),
        ("ev.csv --column event --pattern-file rows.csv", "put a header with 'event'"),
    ],
    ids=ascii,
)
@pytest.mark.parametrize("command", ["match", "plan"])
def test_a_likely_mistake_is_named(cli, command, words, advice):
    assert advice in cli(f"{command} {EXACT} {words}", FILES).stderr


@reusing_fixtures(40)
@given(
    st.text("ACGTURYKMSWBDHVN", min_size=3, max_size=6),
    st.text("ACGTUacgtRN", min_size=6, max_size=40),
    st.integers(0, 2),
)
def test_degenerate_codes_mean_what_biopython_says(cli, pattern, text, k):
    def bases(letters):
        return [set(MEANINGS[letter]) for letter in letters.upper().replace("U", "T")]

    strands = {"+": bases(pattern), "-": bases(reverse_complement(pattern))}
    expected = [
        f"{start}{sign}"
        for start in range(len(text) - len(pattern) + 1)
        for sign, sets in strands.items()
        if sum(map(set.issuperset, sets, bases(text[start:]))) >= len(pattern) - k
    ]
    words = f"a.fa --pattern {pattern} --degenerate --both-strands -k {k}"
    assert search(cli, words, {"a.fa": f">r\n{text}"}) == (expected, "")


def test_plan_and_match_agree_on_a_degenerate_probe(cli):
    probe = "GATTRCAGGNTTAACYGT" * 5
    words = (
        f"--pattern {probe} --degenerate --both-strands -k 1 --epsilon 2 --query exists --json -"
    )
    matched = json.loads(cli(f"match a.fa {words}", {"a.fa": ">r\n" + "ACGT" * 50}).stdout)
    assert json.loads(cli(f"plan -n 200 {words}").stdout)["plan"] == matched["plan"]


# Each file has four symbols. What a symbol cannot be is what the manual counts as layout.
LETTERS = st.sampled_from("ACGTUNRtuLE*-7é\0\"'#,")
CELLS = st.text('ab,; "\\#é', max_size=5)
LAYOUTS = {
    "a.fa": (">#r\n{}{}\n{}{}\n>s\n", LETTERS),
    "a.faa": (">r\n{}{}{}{}", LETTERS),
    "a.fq": ("@r\n{}{}{}{}\n+\nIIII\n", LETTERS),
    "a.txt": ("Four: {}{}{}{}", st.sampled_from('aACU,>@;"\n\t\0é\u0301')),
    "a.log": ("{}\n{}\n{}\n{}\n", CELLS.filter(str.strip)),
    "a.tsv": ('event\tnote\n{}\t"\n{}\tx"\n{}\t\n{}\t"\n', CELLS),
    "a.csv": ('id,event\n1,"{}"\n2,"{}"\n3,"{}"\n4,"{}"\n', st.text("ab,;\n\té", max_size=5)),
}


@pytest.mark.parametrize("name", LAYOUTS)
@reusing_fixtures(15)
@given(data=st.data())
def test_only_the_answer_depends_on_the_symbols(cli, folder, name, data):
    layout, symbol = LAYOUTS[name]
    pattern = data.draw(st.sampled_from(["ACT", "ACU", "ANR", "LE", "a,b", "a", "ACGTA"]))
    flags = ["", "--query exists", "--epsilon 0.1", "--format sequence" * (name == "a.fa")]
    flags += ["--degenerate", "--both-strands", "--protein"] * (symbol is LETTERS)
    words = f"match {name} --pattern {pattern} {EXACT} {data.draw(st.sampled_from(flags))}"
    words += " --column event" * name.endswith("sv") + " --bed a.bed --ledger l --budget 1e4"

    def all_but_the_answer(symbols):
        (folder / "l").unlink(missing_ok=True)
        result = cli(words, {name: layout.format(*symbols)})
        shown = json.loads(result.stdout or "{}")
        public = {key: shown[key] for key in shown.keys() - {"found", "count", "matches"}}
        return result.exit_code, result.stderr, public, [p.read_text() for p in folder.glob("l")]

    symbols = data.draw(st.lists(symbol, min_size=4, max_size=4))
    assert all_but_the_answer(symbols) == all_but_the_answer("ACTG")
