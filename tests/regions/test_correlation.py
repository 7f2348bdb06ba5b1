import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from fastrfa.io.records import as_records
from fastrfa.regions.correlation import Correlogram, overlap, shared_years


def test_shared_years_count_only_known_years():
    years = [2000, 2001, 2002, 2001, 2002, 2005, np.nan, 1990, np.nan]
    peaks = pd.DataFrame({"site": [*"aaabbbbcc"], "year": years, "peak": np.arange(1.0, 10)})
    assert shared_years(as_records(peaks)).tolist() == [[3, 2, 0], [2, 4, 0], [0, 0, 2]]
    assert overlap(as_records(peaks))[0, 1] == pytest.approx(2 / 12**0.5)
    assert shared_years(as_records(peaks.drop(columns="year")))[1].tolist() == [3, 4, 2]


def test_the_correlogram_finds_a_simulated_range():
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 1000, (300, 2))
    normal = np.linalg.cholesky(np.exp(-cdist(points, points) / 80)) @ rng.normal(size=(300, 80))
    site, year = np.nonzero(rng.random(normal.shape) < 0.7)
    peaks = pd.DataFrame({"site": site, "year": 1930 + year, "peak": np.exp(normal[site, year])})
    found = Correlogram.of(as_records(peaks).aligned(range(300)), points)
    assert found.pairs.sum() == 300 * 299 / 2
    scale = found.fit(lambda d, b: np.exp(-d / b), [10.0], ([1.0], [1e4]))
    assert scale[0] == pytest.approx(80, rel=0.1)
    assert not len(Correlogram.of(as_records(peaks.drop(columns="year")), points))
