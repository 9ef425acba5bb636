"""The `dpcheck` command."""

import sys

try:
    import click

    from dpcheck.cli.group import Commands
except KeyboardInterrupt:  # Too early for `Commands` to answer it.
    print("dpcheck: error: interrupted", file=sys.stderr)
    sys.exit(130)

__all__ = ["main"]


@click.group("dpcheck", cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="dpcheck", message="dpcheck %(version)s")
def main() -> None:
    """Find out whether code is really differentially private.

    \b
    Exit codes:
      0  nothing wrong found
      1  a violation or a failed lemma
      2  bad input or a broken target
      3  inconclusive, unknown or unaccounted
    """
