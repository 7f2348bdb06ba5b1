"""The data behind the L-moment ratio diagram (Gingras 1992, figures 3.6, 3.7 and 4.12)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.regions.distributions import THREE_PARAMETER, lkurtosis
from fastrfa.regions.moments import RATIOS, moments_and_records
from fastrfa.regions.region import Region
from fastrfa.summary import Summarised, Summary
from fastrfa_kernels.jit import Floats

_GUMBEL = (math.log2(9 / 8), 16 - 10 * math.log2(3))
_POINTS = {
    "uniform": (0.0, 0.0),
    "normal": (0.0, 30 * math.atan(math.sqrt(2)) / math.pi - 9),
    "logistic": (0.0, 1 / 6),
    "gumbel": _GUMBEL,
    "exponential": (1 / 3, 1 / 6),
}


@dataclass(frozen=True, repr=False, eq=False)
class RatioDiagram(Summarised):
    """What ``ratio_diagram`` returns: L-kurtosis (t4) against L-skewness (t3).

    Attributes:
        stations: years and L-moment ratios, by site.
        regional: the ratios' means, weighted by record length.
        curves: t4 by t3 for each three-parameter distribution, and the bound below which none lies.
        points: t3 and t4 of the two-parameter distributions.
        tcev: the lower and upper t4, by t3, that the two-component extreme value distribution can
            reach.
    """

    stations: pd.DataFrame
    regional: pd.Series
    curves: pd.DataFrame
    points: pd.DataFrame
    tcev: pd.DataFrame

    @property
    def distances(self) -> pd.Series:
        """Each distribution's t4 at the regional t3, less the regional t4, closest first."""
        t3, t4 = self.regional[["t3", "t4"]]
        gaps = {name: lkurtosis(name, np.array([t3]))[0] - t4 for name in THREE_PARAMETER}
        return pd.Series(gaps, name="distance").sort_values(key=np.abs)

    @property
    def within_tcev(self) -> bool:
        """Whether some TCEV has the regional t3 and t4."""
        t3, t4 = self.regional[["t3", "t4"]]
        lower, upper = (np.interp(t3, self.tcev.index, self.tcev[side]) for side in self.tcev)
        return bool(lower < t4 < upper)

    def summary(self) -> Summary:
        """The regional ratios, and each distribution's distance from them."""
        sections: dict[str, Any] = {
            "Regional ratios": self.regional.to_frame().T,
            "Each distribution's t4, less the region's": self.distances.to_frame().T,
            "TCEV": f"The regional ratios are {'inside' if self.within_tcev else 'outside'} "
            "the space that it can reach.",
        }
        return Summary("L-moment ratio diagram", sections)


def ratio_diagram(moments: Any) -> RatioDiagram:
    """Place the stations among the distributions, by L-moment ratios (Gingras 1992, section 3.4).

    Args:
        moments: a table of peaks, or one by site with the columns years, t3 and t4.

    Examples:
        >>> table = pd.DataFrame({"years": [30, 10], "t3": [0.2, 0.3], "t4": [0.15, 0.23]})
        >>> diagram = ratio_diagram(table)
        >>> diagram.distances.index[0], diagram.within_tcev
        ('gev', True)
    """
    region = Region.of(moments_and_records(moments, dates=False)[0])
    stations = pd.DataFrame(region.ratios, region.sites, RATIOS)
    stations.insert(0, "years", region.years)
    t3 = np.arange(-50, 91) / 100
    curves = {name: lkurtosis(name, t3) for name in THREE_PARAMETER}
    return RatioDiagram(
        stations,
        pd.Series(region.average(), RATIOS, name="regional"),
        pd.DataFrame(curves | {"bound": (5 * t3**2 - 1) / 4}, pd.Index(t3, name="t3")),
        pd.DataFrame(_POINTS, ["t3", "t4"]).T,
        _tcev_space(),
    )


def _tcev_space() -> pd.DataFrame:
    """Two limits enclose it, both from Gumbel's point to (1, 1).

    Ever rarer and larger outliers add alike to l2, l3 and l4, which draws a straight line. As the
    ordinary floods shrink to a constant, what is left is a Gumbel distribution censored below.
    """
    t3, t4 = _censored_gumbel(np.geomspace(8.0, 1e-3, 300))
    t3, t4 = np.r_[_GUMBEL[0], t3, 1.0], np.r_[_GUMBEL[1], t4, 1.0]
    upper = np.interp(t3, t3[[0, -1]], t4[[0, -1]])
    return pd.DataFrame({"lower": t4, "upper": upper}, pd.Index(t3, name="t3"))


def _censored_gumbel(rates: Floats) -> tuple[Floats, Floats]:
    """t3 and t4 where, on average, ``rates`` floods a year pass the constant."""
    from scipy.special import exp1

    # The expected largest of m years, less a constant that cancels.
    m1, m2, m3, m4 = (exp1(m * rates) + math.log(m) for m in (1, 2, 3, 4))
    return (2 * m3 - 3 * m2 + m1) / (m2 - m1), (5 * m4 - 10 * m3 + 6 * m2 - m1) / (m2 - m1)
