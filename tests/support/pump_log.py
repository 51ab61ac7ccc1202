"""Simulate data/examples/pump_log.csv. Run this file to print it."""

import numpy as np
import pandas as pd

AS_OF = pd.Timestamp("2025-01-01")
BEARING_SCALE = {"coast": 900, "inland": 1800}  # in days, as are all the times here


def pump_log(pumps=80, seed=1):
    rng, rows = np.random.default_rng(seed), []
    for n, watched in enumerate(np.sort(rng.integers(400, 2900, pumps))[::-1], 101):
        site = "coast" if n % 2 else "inland"
        days = {  # whichever comes first ends the record
            ("broke down", "bearing"): BEARING_SCALE[site] * rng.weibull(4),
            ("broke down", "seal"): rng.exponential(5000),
            ("swapped out", ""): rng.exponential(10_000),
            ("in service", ""): watched,
        }
        status, cause = min(days, key=days.get)
        installed = AS_OF - pd.Timedelta(days=watched)
        end = installed + pd.Timedelta(days=np.ceil(days[status, cause]))
        removed = "" if status == "in service" else end.date()
        rows.append((f"P-{n}", site, installed.date(), removed, status, cause))
    headings = ["tag", "site", "installed", "removed", "status", "cause"]
    return pd.DataFrame(rows, columns=headings).to_csv(index=False, lineterminator="\n")


if __name__ == "__main__":
    print(pump_log(), end="")
