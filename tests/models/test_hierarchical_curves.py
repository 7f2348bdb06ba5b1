"""The quick path from a site's values to its flows, against fitting each drawn curve."""

import numpy as np
import pytest

from fastrfa.distributions.families import FAMILIES
from fastrfa.models.hierarchical import curves
from fastrfa.models.hierarchical.values import DRY
from tests.naive import hierarchical as naive

GEV, PERIODS = FAMILIES["gev"], np.array([1.1, 2, 10, 100, 10_000])
SHARES = [0.5, 0.05, 0.95]


@pytest.mark.parametrize("spread", [1e-3, 0.1, 0.5])
@pytest.mark.parametrize("family", [GEV, FAMILIES["glo"]])
def test_flows_equal_those_of_each_drawn_curve(family, spread):
    known = naive.known_values(150, spread)
    known.mean[::5, DRY] = np.linspace(-0.2, 1.2, 30)
    known.covariance[::10, DRY, DRY] = spread**2
    found = curves.flows_of(family, known, PERIODS, SHARES, expected=True)
    exact = curves.of_any(family, known, PERIODS, np.array(SHARES), expected=True)
    scale = np.exp(known.mean[:, :1])
    np.testing.assert_allclose(found / scale, exact / scale, rtol=1e-6, atol=1e-6)


def test_percentiles_equal_scipys():
    known = naive.known_values(3, 0.2)
    expected = naive.gev_percentiles(known, PERIODS[1:], SHARES)
    np.testing.assert_allclose(curves.flows_of(GEV, known, PERIODS[1:], SHARES), expected, 1e-5)
