"""``python -m maintlib.classroom`` is the earlier name of ``python -m tools.classroom``."""

import runpy
import sys
from pathlib import Path

if __name__ == "__main__":
    if not (Path(__file__).parents[1] / "tools/classroom").is_dir():
        sys.exit("error: the grader is part of a checkout; use `make assignments` or `make grade`")
    runpy.run_module("tools.classroom", run_name="__main__")
