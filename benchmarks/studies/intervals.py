"""How often intervals at a gauge hold the true Q100, and how often the expected Q100 is passed.

python -m benchmarks.studies.intervals [own | wrong | pot | bootstrap] [RECORDS]
"""

import sys
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

import fastrfa as rfa
from tests.atsite.test_over_threshold import poisson_pareto

YEARS = (15, 30, 80)
_HOSKING = {"location": 1000, "scale": 30}  # far from zero, so that no peak is below it
_LOGS = {"log_mean": 5, "log_sd": 0.5}
# From a light tail to a heavy one.
PARENTS = {
    "gev": [_HOSKING | {"k": k} for k in (0.2, -0.1, -0.3)],
    "glo": [_HOSKING | {"k": k} for k in (0.0, -0.2, -0.35)],
    "gumbel": [_HOSKING],
    "ln2": [_LOGS],
    "ln3": [_HOSKING | {"k": k} for k in (-0.1, -0.5, -0.9)],
    "pe3": [{"mean": 1000, "sd": 30, "skew": skew} for skew in (0.2, 1.2, 2.5)],
    "lp3": [_LOGS | {"skew": skew} for skew in (-0.7, 0.0, 0.6)],
}


def scores(parent, method, years, records, **options):
    """In percent: records that hold the true Q100, that it lies above, and years over each flow."""
    flows = parent.quantile(1 / np.random.default_rng(years).uniform(size=records * years))
    peaks = pd.DataFrame({"site": np.repeat(np.arange(records), years), "peak": flows})
    table = rfa.at_site(peaks, [100], method, level=0.9, expected=True, **options).dropna()
    above, below = (
        table["Q100_upper"] < parent.quantile(100),
        table["Q100_lower"] > parent.quantile(100),
    )
    passed = 1 - parent.cdf(table[["Q100", "Q100_expected"]].to_numpy()).mean(axis=0)
    shares = 100 * np.array([1 - above.mean() - below.mean(), above.mean(), *passed])
    return dict(zip(["inside", "above", "past Q100", "past expected"], shares, strict=True))


def own(records, **options):
    """Each family under its own parent."""
    return pd.DataFrame(
        {"method": name, "shape": [*params.values()][-1], "years": years}
        | scores(rfa.distribution(name, **params), name, years, records, **options)
        for name, parents in PARENTS.items()
        for params in parents
        for years in YEARS
    )


def wrong(records):
    """Each family under the middle parent of three others."""
    return pd.DataFrame(
        {"parent": parent, "method": name, "years": years}
        | scores(rfa.distribution(parent, **PARENTS[parent][1]), name, years, records)
        for parent in ("gev", "glo", "pe3")
        for name in PARENTS
        if name != parent
        for years in (15, 80)
    )


def pot(records):
    """Poisson floods, two a year, with Pareto excesses: the share of intervals that hold."""
    rows, periods = [], np.array([2, 10, 100])
    for k, years in product((0.2, 0.0, -0.3), (10, 40)):
        true = stats.genpareto.isf(-np.log1p(-1 / periods) / 2, -k, 100, 30)
        daily = poisson_pareto(records, years, 2, k)
        flows = rfa.peaks_over_threshold(
            daily, periods, 100, separation=0, level=0.9
        ).flows.dropna()
        lower, upper = (flows.filter(like=end).to_numpy() for end in ("lower", "upper"))
        held = 100 * ((lower < true) & (true < upper)).mean(axis=0)
        rows.append({"k": k, "years": years} | dict(zip(["Q2", "Q10", "Q100"], held, strict=True)))
    return pd.DataFrame(rows)


if __name__ == "__main__":
    study, records = [*sys.argv[1:], "own"][0], int([*sys.argv[2:], 1500][0])
    studies = {
        "own": own,
        "wrong": wrong,
        "pot": pot,
        "bootstrap": partial(own, interval="bootstrap"),
    }
    print(studies[study](records).round(2).to_string(index=False))
