"""The simulation table of docs/evidence/coverage.md: python -m benchmarks.studies.b17c."""

from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

import fastrfa as rfa

REGIONAL_MSE = 0.12


def scores(skew, years, weighted, count=2000):
    """In percent: records whose Q100 is inside its bounds, or above; years that pass a flow."""
    random, parent = np.random.default_rng([years, 7]), stats.pearson3(skew, 3.0, 0.3)
    logs = parent.rvs(count * years, random_state=random)
    peaks = pd.DataFrame({"site": np.repeat(np.arange(count), years), "peak": 10**logs})
    skews = pd.Series(random.normal(skew, np.sqrt(REGIONAL_MSE), count))
    regional = {"regional_skew": skews, "regional_skew_mse": REGIONAL_MSE} if weighted else {}
    table = rfa.at_site(peaks, [100], "b17c", level=0.9, expected=True, **regional)
    flows, truth = np.log10(table.filter(like="Q100")), parent.ppf(0.99)
    return 100 * np.array(
        [
            ((flows["Q100_lower"] <= truth) & (truth <= flows["Q100_upper"])).mean(),
            (flows["Q100_upper"] < truth).mean(),
            parent.sf(flows["Q100"]).mean(),
            parent.sf(flows["Q100_expected"]).mean(),
        ]
    )


if __name__ == "__main__":
    for skew, years in product((-0.5, 0.0, 0.5), (20, 60)):
        cells = [
            "{:.0f} / {:.0f} | {:.1f} / {:.1f}".format(*scores(skew, years, weighted))
            for weighted in (False, True)
        ]
        print(f"| {skew:g} | {years} | {' | '.join(cells)} |", flush=True)
