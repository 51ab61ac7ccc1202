"""Fits to public failure records, which keep their own licences and so are not shipped.

MAINTLIB_FIELD_DATA names a folder with them as CSV. They come from the R packages `survival`
(genfan, cracks, turbine) and `SMRD`, after Meeker and Escobar, Statistical Methods for Reliability
Data (1998), and from RTE through `relife` (circuit breakers, power transformers).
"""

import math
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from maintlib.fitting.lifetime import fit_lifetime
from maintlib.fitting.repairs import fit_repairable

FOLDER = os.environ.get("MAINTLIB_FIELD_DATA")
pytestmark = [
    pytest.mark.skipif(not FOLDER, reason="MAINTLIB_FIELD_DATA names no folder of field records"),
    pytest.mark.filterwarnings("ignore::maintlib.fitting.likelihood.IdentifiabilityWarning"),
]


@pytest.mark.parametrize(
    ("name", "family", "printed"),
    [
        ("generator_fans", "weibull", "1.058446 26296.8 -135.15272"),
        ("turbine_part_cracks", "weibull", "1.484768 2182.004 -309.63118"),
        ("turbine_wheels", "lognormal", "3.699908 0.719886 -190.73155"),
        ("bearing_cages", "lognormal", "10.754053 1.554268 -76.58797"),
        ("circuit_breakers", "weibull", "3.726745 81.14733 -1244.86099"),
        ("valve_seats", None, "1.399579 553.643"),
        ("submarine_engine", None, "2.760310 5.447256"),
    ],
)
def test_known_answers_to_their_last_digit(name, family, printed):
    path = Path(FOLDER, f"{name}.csv")
    fit = fit_lifetime(path, family) if family else fit_repairable(path)
    for text, value in zip(
        printed.split(), [*fit.parameters.values(), fit.log_likelihood], strict=False
    ):
        assert f"{value:.{len(text.partition('.')[2])}f}" == text


@pytest.mark.parametrize("name", ["shock_absorbers", "heat_exchanger_tubes"])
@pytest.mark.parametrize(
    ("family", "other"),
    [("weibull", stats.weibull_min), ("lognormal", stats.lognorm), ("gamma", stats.gamma)],
)
def test_against_scipy(name, family, other):
    path = Path(FOLDER, f"{name}.csv")
    table = pd.read_csv(path)
    if "time" in table:
        data = stats.CensoredData.right_censored(table["time"], table["event"] == "Censored")
    else:
        rows = table[["lower", "upper"]].fillna(math.inf).to_numpy()
        data = stats.CensoredData(interval=rows.repeat(table["count"], axis=0))

    def search(function, start, args=(), disp=0):
        return optimize.fmin(function, start, args, xtol=1e-7, ftol=1e-11, maxfun=5000, disp=disp)

    expected = other(*other.fit(data, 1.5, floc=0, scale=table.iloc[:, 0].max(), optimizer=search))
    chances = [0.01, 0.5]
    found = fit_lifetime(path, family).distribution.ppf(chances)
    assert found == pytest.approx(expected.ppf(chances), rel=1e-5)


def test_late_entry_against_the_likelihood_equations():
    path = Path(FOLDER, "power_transformers.csv")
    time, event, entry = pd.read_csv(path).to_numpy().T
    log_time, log_entry = np.log(time), np.log(np.where(entry > 0, entry, 1))

    def score(k):
        mean = (time**k @ log_time - entry**k @ log_entry) / (time**k - entry**k).sum()
        return 1 / k + np.average(log_time, weights=event) - mean

    k = optimize.brentq(score, 1, 10)
    scale = ((time**k - entry**k).sum() / event.sum()) ** (1 / k)
    assert fit_lifetime(path).parameters == pytest.approx({"shape": k, "scale": scale}, rel=1e-7)
