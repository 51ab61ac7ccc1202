"""`python -m benchmarks [NAME ...]` prints the figures as a Markdown table."""

import argparse
import os
import platform
import re
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

PEERS = {"age": ["relife", "repyability"], "fleet": ["relife"], "fitting": ["surpyval"]}


def machine(libraries):
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    versions = ", ".join(f"{name} {version(name)}" for name in libraries)
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, "
        f"{platform.system()}; Python {platform.python_version()}, {versions}."
    )


def main():
    # One thread each, like the baseline. NumPy reads these when it is first imported.
    for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM"):
        os.environ[f"{library}_THREADS"] = "1"
    from .measure import Row
    from .suite import BENCHMARKS

    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        epilog="\n".join(f"{name:9} {run.__doc__}" for name, run in BENCHMARKS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="default: all of those below")
    names = parser.parse_args().names or list(BENCHMARKS)
    if unknown := [name for name in names if name not in BENCHMARKS]:
        parser.error(f"there is no benchmark {unknown[0]!r}; choose from {', '.join(BENCHMARKS)}")
    peers = sorted({peer for name in names for peer in PEERS.get(name, [])})
    if absent := [peer for peer in peers if not find_spec(peer)]:
        parser.error(f"{absent[0]} is not installed; `make bench` installs it")

    print(machine(["numpy", "scipy", *peers]), Row.HEADER, sep="\n\n", flush=True)
    for name in names:
        for row in BENCHMARKS[name]():
            print(row, flush=True)


if __name__ == "__main__":
    main()
