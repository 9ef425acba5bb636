import shlex
import sys

import pytest

MATCHER = """
import functools, json, sys

@functools.cache
def exact(text, pattern, k):
    for i in range(len(text) - len(pattern) + 1):
        if sum(a != b for a, b in zip(text[i:], pattern)) <= k:
            return i

if __name__ == "__main__":
    for line in sys.stdin:
        request = json.loads(line)
        hit = exact(request["input"], **request["public"])
        answer = {"found": hit is not None, "witness": hit}
        print(json.dumps({"outputs": [answer] * request["size"]}), flush=True)
"""
CLAIM = ("--query", "exists", "-k", "1", "-n", "80", "--beta", "0.3", "--seed", "0")


@pytest.fixture
def accuracy(run, project):
    (project / "matcher.py").write_text(MATCHER)
    return lambda *words: run("accuracy", *CLAIM, *words)


@pytest.mark.parametrize(
    ("words", "code", "verdict"),
    [
        (("matcher.py:exact", "--alpha", "2"), 0, "confirmed"),
        (("--command", shlex.join([sys.executable, "matcher.py"]), "--alpha", "2"), 0, "confirmed"),
        (("matcher.py:exact", "--alpha", "0", "--epsilon", "0.5"), 1, "impossible"),
        (("matcher.py:exact", "--epsilon", "1"), 3, "vacuous"),
    ],
)
def test_verdicts_and_exit_codes(accuracy, words, code, verdict):
    result = accuracy("-m", "12", *words)
    (check,) = result.report["checks"]
    assert (result.exit_code, check["kind"], check["verdict"]) == (code, "accuracy", verdict)


def test_a_violation_is_shown_and_can_be_replayed(accuracy, run, project):
    (project / "pattern.fa").write_text(">probe\nacgtac\nggtcat\n")
    result = accuracy("mechanisms:blind", "--alpha", "2", "--pattern-file", "pattern.fa")
    assert result.exit_code == 1
    assert "'ACGTACGGTCAT'" in result.stdout
    assert "said no, but window 0 is at distance 1" in result.stdout
    assert run("replay", "report.json", report="again.json").exit_code == 1


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("--epsilon", "nan"), "epsilon"),
        (("--alpha", "2", "--pattern", ""), "pattern is empty"),
        (("--alpha", "2"), "longer than the text"),
        (("--alpha", "2", "--pattern", "a", "--pattern-file", "matcher.py"), "not both"),
    ],
)
def test_bad_input_gets_one_line(accuracy, words, cause):
    result = accuracy("matcher.py:exact", *words)
    (line,) = result.stderr.splitlines()
    assert result.exit_code == 2
    assert cause in line


@pytest.mark.parametrize(
    ("name", "written", "text"),
    [
        ("reads.fa", ">a\r\nggat\r\n>b\r\nTTACA\r\n", "GGATTTACA"),
        ("reads", ">a\nGGAT\nTTACA", "GGATTTACA"),
        ("peptide", "MKVL\nWQRS", "MKVLWQRS"),
        ("note.txt", "to be, or not", "to be, or not"),
    ],
)
def test_a_text_of_ones_own(run, project, name, written, text):
    (project / "matcher.py").write_text(MATCHER)
    (project / name).write_bytes(written.encode())
    claim = ["--query", "exists", "-k", "0", "--alpha", "1", "-m", "4", "--beta", "0.5"]
    words = ["accuracy", "matcher.py:exact", *claim, "--text-file", name]
    (check,) = run(*words).report["checks"]
    assert (check["verdict"], check["n"]) == ("confirmed", len(text))
    assert check["settings"]["text"] == text
