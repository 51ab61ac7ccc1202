"""The ``maintlib`` command. Each subcommand imports what it needs when it is called."""

import argparse
import io
import os
import signal
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from maintlib.cli import flags


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand and return its exit status.

    That is 0, 1 for an error, 2 for wrong usage, 3 for a sheet with bad rows, 130 if interrupted.
    """
    parser = flags.parser()
    args, rest = parser.parse_known_args(argv)
    if rest:  # argparse takes no NAME=VALUE once a flag has come between it and the file
        if "words" not in args or any(word.startswith("-") for word in rest):
            parser.error(f"unrecognized arguments: {' '.join(rest)}")
        args.words += rest
    commands = {
        "reproduce": _reproduce,
        "build": _build,
        "run": _run,
        "fit": _fit,
        "optimize": _optimize,
    }
    return exit_status(partial(commands[args.command], args))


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
    from maintlib.compendium import ledger

    root = Path.cwd()
    if not (root / "notebooks").is_dir():
        raise ValueError(
            "there is no notebooks/ folder here: "
            "run this at the top of a checkout, or use `maintlib reproduce DIR`"
        )
    names = args.notebooks or runner.REPLICATION
    notebooks = [runner.find(name, root) for name in names]
    runner.build(notebooks, root, force=args.force)
    if any(notebook.stem == runner.OVERVIEW for notebook in notebooks):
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

    names = ("records", "fix", "plot", "draws", "seed", "jobs", *flags.FIT_KEYWORDS)
    fit.run(args.path, args.words, **{name: getattr(args, name) for name in names})


def _optimize(args: argparse.Namespace) -> int:
    from maintlib.cli.sheets import optimize

    reading = {name: getattr(args, name) for name in flags.READING}
    return optimize.run(args.path, args.out, args.keep, **reading)
