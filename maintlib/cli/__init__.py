"""The ``maintlib`` command. Each subcommand imports what it needs when it is called."""

import argparse
import io
import os
import signal
import sys
from collections.abc import Callable, Sequence
from functools import partial
from importlib import metadata
from pathlib import Path

from maintlib.cli import flags


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand and return its exit status.

    That is 0, 1 for an error, 2 for wrong usage, 3 for a sheet with bad rows, 130 if interrupted.
    """
    parser = _parser()
    args, rest = parser.parse_known_args(argv)
    if rest:  # argparse takes no NAME=VALUE once a flag has come between it and the file
        if "words" not in args or any(word.startswith("-") for word in rest):
            parser.error(f"unrecognized arguments: {' '.join(rest)}")
        args.words += rest
    return exit_status(partial(args.action, args))


def exit_status(command: Callable[[], int | None]) -> int:
    """Run a command, and turn its error or an interrupt into one line and an exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # an ASCII terminal must not cost the results
        sys.stdout.reconfigure(errors="backslashreplace")
    # Being told to stop gets the same tidy ending as Ctrl-C.
    stops = (signal.SIGINT, signal.SIGTERM)
    previous = {stop: signal.signal(stop, signal.default_int_handler) for stop in stops}
    try:
        return command() or 0
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, OSError) as error:
        print(f"maintlib: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("maintlib: interrupted; no file is left half-written.", file=sys.stderr)
        return 130
    finally:
        for stop, handler in previous.items():
            signal.signal(stop, handler)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="maintlib", description="Maintenance under imperfect inspection."
    )
    parser.add_argument("--version", action="version", version=f"maintlib {_version()}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    about = "reproduce the three papers: write the notebooks, data/ and figures/ into a folder"
    reproduce = commands.add_parser("reproduce", help=about, description=about)
    reproduce.add_argument(
        "folder", metavar="DIR", help="made if need be; no file in it is ever overwritten"
    )
    reproduce.set_defaults(action=_reproduce)

    about = "execute a checkout's notebooks in place, and rewrite their tables and figures"
    build = commands.add_parser("build", help=about, description=about)
    build.add_argument(
        "notebooks",
        nargs="*",
        metavar="NOTEBOOK",
        help="a name or a path (default: the three papers and the overview)",
    )
    build.add_argument("--force", action="store_true", help="execute even if nothing changed")
    build.set_defaults(action=_build)

    about = "rerun a study under other values, into a folder of its own"
    run = commands.add_parser("run", help=about, description=about)
    run.add_argument("notebook", metavar="NOTEBOOK", help="a name or a path")
    run.add_argument("words", nargs="*", metavar="NAME=VALUE", help="a value, or a YAML file")
    run.add_argument(
        "-p",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="a value, as papermill takes it",
    )
    run.add_argument("--params", default="", metavar="TEXT", help="any of these, in one string")
    run.add_argument("-o", "--out", help="a new or empty folder (default: runs/NOTEBOOK-001, ...)")
    run.set_defaults(action=_run)

    about = "fit lifetimes, repairs or inspection records and, given costs, recommend a policy"
    fit = commands.add_parser("fit", help=about, description=about)
    flags.for_fit(fit)
    fit.set_defaults(action=_fit)

    about = "find the best policy for each asset of a sheet"
    statuses = "Exit status: 0 if all went well, 3 if some rows failed, 1 if nothing was written."
    optimize = commands.add_parser("optimize", help=about, description=about, epilog=statuses)
    flags.for_file(optimize, "one asset a row: its name, kind, distributions and costs")
    optimize.add_argument("-o", "--out", help="a .csv or .xlsx file (default: print the policies)")
    optimize.add_argument(
        "--keep",
        action="append",
        default=[],
        metavar="COLUMN",
        help="a column of your own, however like a parameter its name is",
    )
    optimize.set_defaults(action=_optimize)
    return parser


def _version() -> str:
    try:
        return metadata.version("maintlib")
    except metadata.PackageNotFoundError:
        return "(not installed)"


def _reproduce(args: argparse.Namespace) -> None:
    from maintlib.cli import reproduce, runner
    from maintlib.compendium import ledger

    if not args.folder:  # an unset shell variable, say
        raise ValueError("DIR is empty: name a folder, or . for this one")
    folder = Path(os.path.expanduser(args.folder)).absolute()
    reproduce.reproduce(folder)
    print(f"\n{ledger.summary(folder / runner.LEDGER)}")
    print(f"\nThe notebooks, data/ and figures/ are in {folder}")
    print("Start with notebooks/overview.ipynb. `maintlib run` repeats a study under other values.")


def _build(args: argparse.Namespace) -> None:
    from maintlib.cli import runner

    root = Path.cwd()
    if not (root / "notebooks").is_dir():
        raise ValueError(
            "there is no notebooks/ folder here: "
            "run this at the top of a checkout, or use `maintlib reproduce DIR`"
        )
    names = args.notebooks or [*runner.PAPERS, runner.OVERVIEW]
    notebooks = [runner.find(name, root) for name in names]
    runner.build(notebooks, root, force=args.force)
    if any(notebook.stem == runner.OVERVIEW for notebook in notebooks):
        from maintlib.compendium import ledger

        print(f"\n{ledger.summary(root / runner.LEDGER)}")


def _run(args: argparse.Namespace) -> None:
    from maintlib.cli import overrides, runner

    root = Path.cwd()
    notebook = runner.find(args.notebook, root)
    words = [*overrides.split(args.params), *args.words, *map("=".join, args.p)]
    folder = runner.run(notebook, overrides.read(words), root, args.out or None)
    print(f"The executed notebook, its tables and its figures are in {folder}")


def _fit(args: argparse.Namespace) -> None:
    from maintlib.cli.sheets import fit

    fit.run(
        args.path,
        args.words,
        records=args.records,
        fix=args.fix,
        plot=args.plot,
        draws=args.draws,
        seed=args.seed,
        jobs=args.jobs,
        **{name: getattr(args, name) for name in flags.FIT_KEYWORDS},
    )


def _optimize(args: argparse.Namespace) -> int:
    from maintlib.cli.sheets import optimize

    reading = {name: getattr(args, name) for name in flags.READING}
    return optimize.run(args.path, args.out, args.keep, **reading)
