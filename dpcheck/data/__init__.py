"""The bundled sample: the genome of phage lambda, NCBI RefSeq NC_001416.1."""

from functools import cache
from pathlib import Path

LAMBDA_PATH = Path(__file__).with_name("lambda.fa")


@cache
def lambda_genome() -> str:
    _header, *lines = LAMBDA_PATH.read_text(encoding="ascii").splitlines()
    return "".join(lines)
