"""The script that another interpreter runs. It borrows our server and leaves no trace of us."""

import sys


def main():  # type: ignore[no-untyped-def]
    """Written so that any Python can read it, and say that it is too old."""
    if sys.version_info < (3, 8):  # noqa: UP036
        sys.exit("dpcheck needs Python 3.8 or later here, not " + sys.version.split()[0])
    import types
    from pathlib import Path

    here = Path(__file__).resolve().parent
    sys.path[:] = [folder for folder in sys.path if Path(folder).resolve() != here]
    package = sys.modules["dpcheck"] = types.ModuleType("dpcheck")
    package.__path__ = [str(here.parents[1])]
    from dpcheck.targets.portable.server import serve

    for name in [name for name in sys.modules if name.split(".")[0] == "dpcheck"]:
        del sys.modules[name]
    source, attribute, folder = sys.argv[1:]
    del sys.argv[1:]
    serve(source, attribute, Path(folder))


if __name__ == "__main__":
    main()  # type: ignore[no-untyped-call]
