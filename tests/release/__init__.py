"""The promise that a program written against release d1fb60b keeps working.

The JSON files hold what that release did. `record.py` wrote them, and no test rewrites them.
"""

import json
from pathlib import Path

RELEASE = "d1fb60b"
HERE = Path(__file__).parent


def recorded(name):
    return json.loads((HERE / f"{name}.json").read_text(encoding="utf-8"))
