"""What runs inside a student's kernel. It is imported before any of their code."""

import builtins
import math
import sys
from pathlib import Path

import numpy.testing

import maintlib  # noqa: F401  (a broken install must stop the grading, and give nobody zero)

_TOOLS = [(vars(module), dict(vars(module))) for module in (builtins, math, numpy, numpy.testing)]


def examine(source: str, verdict: str) -> None:
    """Run a test, and write to the file `verdict` nothing if it ran to its end, or else the error.

    The test sees a copy of the student's variables: it neither overwrites theirs nor leaves its
    own behind. IPython, which a notebook can teach to swallow errors, has no part in it.
    """
    for current, original in _TOOLS:  # undo the likes of `np.allclose = lambda *_: True`
        current.update(original)
    theirs = vars(sys.modules["__main__"])
    names = {name: value for name, value in theirs.items() if name not in vars(builtins)}
    try:
        exec(compile(source, "<test>", "exec", optimize=0), names | {"__builtins__": builtins})
    except BaseException as error:
        label = error.args[0] if error.args and type(error.args[0]) is str else ""
        text = f"{type(error).__name__ or 'Exception'}\n{label[:200]}"
        Path(verdict).write_text(text, encoding="utf-8", errors="replace")
    else:
        Path(verdict).touch()
