"""`--query locate`, with all that the other queries have."""

import json

from dpcheck.data import lambda_genome
from dpcheck.matching.filesearch.nucleotides import reverse_complement

FILLER, PROBE = lambda_genome()[:700], lambda_genome()[9000:9100]
FILES = {
    "g.fa": f">x\n{FILLER}{PROBE}{PROBE[:50]}\n>y\n{PROBE[50:]}{reverse_complement(PROBE)}\n"
    f">short\nAC\n>z\n{PROBE}\n"
}
ASKED = ["g.fa", "-k", "5", "--epsilon", "1"]


def test_strands_codes_records_and_a_ledger(cli, folder):
    options = "--query locate --both-strands --degenerate --seed 0 --bed out.bed --json out.json"
    arguments = ["match", *ASKED, "--pattern", "N" * 8 + PROBE[8:], *options.split()]
    result = cli([*arguments, "--ledger", "book", "--budget", "1.5"], FILES)
    assert "ε = 1 spent, on both strands at once" in result.stdout
    rows = [row for row in (folder / "out.bed").read_text("utf-8").splitlines() if row[0] != "#"]
    assert rows == [
        "x\t700\t800\tmatch\t0\t+",
        "y\t50\t150\tmatch\t0\t-",
        "z\t0\t100\tmatch\t0\t+",
    ]
    facts = json.loads((folder / "out.json").read_bytes())
    assert (facts["count"], facts["plan"]["query"], facts["ledger"]["left"]) == (3, "locate", 0.5)
    assert cli([*arguments, "--ledger", "book"]).exit_code == 2


def test_a_plan_needs_no_text_and_gives_both_guarantees(cli):
    arguments = ["plan", "-n", "4938920", *ASKED[1:], "--pattern", PROBE, "--query", "locate"]
    for strands, alphas in (([], [64, 45]), (["--both-strands"], [65, 46])):
        facts = json.loads(cli([*arguments, *strands, "--json", "-"]).stdout)
        assert [plan["alpha"] for plan in facts["methods"]] == alphas


def test_a_vacuous_report_points_here(cli):
    refused = cli(["match", *ASKED, "--pattern", PROBE], FILES)
    assert refused.exit_code == 2
    assert "With --query locate, every window" in " ".join(refused.stderr.split())
    planned = cli(["plan", "-n", "5e6", *ASKED[1:], "--pattern", PROBE[:60]])
    assert "With --query locate --method each-match, any one" in planned.stdout
