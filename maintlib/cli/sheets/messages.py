"""Give the library's errors and warnings as plain lines, in the words of the command line."""

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from maintlib.fitting.kinds import COLUMNS

from .output import legal

_SAME = ("sheet", "encoding", "decimal", "family", "failures", "level", "draws", *COLUMNS)
_FLAGS = {name: f"--{name}" for name in _SAME} | {"kind": "--records", "fixed": "--fix"}
_FLAGS |= {"time_to_defect": "--time-to-defect", "delay_time": "--delay-time"}
# Quoted text comes first, so that it is passed over: it is the user's own.
_KEYWORD = re.compile(
    rf"(?<!\w)'[^']*'|(?<![\w.])({'|'.join(_FLAGS)})=(?=['\s),;.]|$)('[^']*')?"
    r"|\b(level|draws|family)(?= must be)"
)


def in_flags(text: str) -> str:
    """Turn the keywords that a message recommends into flags.

    Examples
    --------
    >>> in_flags("'age=' is no number; name it, as in time='hours', or leave out sheet=")
    "'age=' is no number; name it, as in --time 'hours', or leave out --sheet"
    """

    def flag(found: re.Match[str]) -> str:
        name = found[1] or found[3]
        return _FLAGS[name] + (f" {found[2]}" if found[2] else "") if name else found[0]

    return _KEYWORD.sub(flag, re.sub(r" \(--\w+ on the command line\)", "", legal(text)))


def line(text: str) -> str:
    """Return a message as one line, with flags for keywords."""
    return re.sub(r"\s*\n\s*", " ", in_flags(text))


def tell(text: str) -> None:
    """Print a line on standard error."""
    print("maintlib:", line(text), file=sys.stderr)


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Gather the text of each warning once. The list is complete when the block ends."""
    texts: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("always", RuntimeWarning)
        try:
            yield texts
        finally:
            texts += dict.fromkeys(str(warning.message) for warning in caught)


@contextmanager
def speaking() -> Iterator[None]:
    """Print the warnings of a block, and reword its error."""
    doubts: list[str] = []
    try:
        with collecting() as doubts:
            yield
    except (ValueError, TypeError) as error:
        raise ValueError(line(str(error))) from None
    except OSError as error:
        raise OSError(f"{error.filename}: {error.strerror}" if error.filename else error) from None
    finally:
        for doubt in doubts:
            tell(f"warning: {doubt}")
