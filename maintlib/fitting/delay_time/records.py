"""Turn a log of inspections into one history for each unit."""

from itertools import pairwise

import numpy as np

from ..logs import Log
from .likelihood import History


def histories_of(log: Log, hidden: bool) -> dict[str, History]:
    """Return each unit's history, from a log that was read with the same kind of failures."""
    unit = log.rows["unit"]
    when, what = log.rows["age"].tolist(), log.rows["event"].tolist()
    firsts = np.flatnonzero(np.r_[True, unit[1:] != unit[:-1]]).tolist()
    histories = {}
    for first, stop in pairwise([*firsts, len(unit)]):
        events = what[first:stop]
        results = tuple(event == "positive" for event in events if event not in ("failure", "end"))
        inspected = tuple(when[first : first + len(results)])
        # With hidden failures nothing is learnt after the last inspection.
        end = max(inspected, default=0.0) if hidden else when[stop - 1]
        histories[unit[first]] = inspected, results, end, "failure" in events
    return histories
