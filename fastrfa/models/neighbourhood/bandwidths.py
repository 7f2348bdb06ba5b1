"""A Gaussian kernel smoother of one flow, and the two ways to choose its bandwidths."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fastrfa.data.sites import Sites, Stations
from fastrfa.models.neighbourhood.frame import Frame, some_targets
from fastrfa.models.neighbourhood.tuning import tuning_rows
from fastrfa.runtime.scheduler import gather
from fastrfa_kernels.jit import Bools, Floats, Ints
from fastrfa_kernels.neighbourhood.gaussian import density_risks, kernel_fits
from fastrfa_kernels.neighbourhood.systems import GROUP

# In standard deviations. At the widest, a descriptor has no say in the weights.
_NARROWEST, _WIDEST = 0.01, 100.0
_START_FACTORS = (0.3, 1.0, 3.0, 10.0)  # times the normal reference
_DENSITY_RANGE = (0.05, 2.0)  # likewise
_DECIMALS = 10
# Among few stations rounding decides where some descents end, so each is tried several times.
# Starts further apart find lower minima, but those estimate new sites worse.
_NUDGES, _ROUGH_UP_TO = (0.0, 1e-10, -1e-10, 2e-10), 200


class Smoother:
    """Some targets among stations with one flow. Bandwidths are in standard deviations."""

    def __init__(self, stations: Stations, sites: Sites, left_out: Ints, degree: int) -> None:
        self.space = Frame(stations)
        self.frame = self.space if degree else Frame(stations, slopes=False)
        self.places, self.targets = self.space.design(sites), self.frame.targets(sites, left_out)

    def run(self, bandwidths: Floats, differentiate: bool = False) -> tuple[np.ndarray, ...]:
        """Log flows, their status, the kernel masses, and derivatives by log bandwidth."""
        cost = 4e-10 * self.space.stations.x.size
        shared = bandwidths, differentiate
        logs, *rest = gather(self._fits, len(self.places), *shared, cost=cost, grain=GROUP)
        return logs + self.frame.level, *rest

    def squared_distances(self, target: int, bandwidths: Floats) -> Floats:
        places = self.space.design(self.space.stations)
        return (((places - self.places[target])[:, 1:] / bandwidths) ** 2).sum(axis=1)

    def _fits(self, start: int, stop: int, bandwidths: Floats, differentiate: bool) -> tuple:
        targets, places = some_targets(self.targets, start, stop), self.places[start:stop]
        space = self.space.network
        return kernel_fits(self.frame.network, targets, space, places, bandwidths, differentiate)


def least_squares_bandwidths(stations: Stations, degree: int) -> Floats:
    """The bandwidths with the least leave-one-out squared error in the one log flow."""
    # The criterion jumps where a fit falls back, so the last bit of a flow can send a descent to
    # another minimum. Centred and rounded, the data have the same bits in any units.
    space = Frame(stations)
    x, y = space.design(stations)[:, 1:], stations.y - space.level
    stations = replace(stations, x=x.round(_DECIMALS), y=y.round(_DECIMALS))
    rows = tuning_rows(len(stations))
    smoother, observed = Smoother(stations, stations.take(rows), rows, degree), stations.y[rows, 0]

    def log_error(logs: Floats, differentiate: bool = True) -> tuple[float, Floats]:
        estimates, _, _, gradients = smoother.run(np.exp(logs), differentiate)
        errors = estimates - observed
        total = errors @ errors + 1e-20
        return float(np.log(total)), 2 * errors @ gradients / total

    # Descend from the most promising overall width. The local linear criterion has many minima,
    # so it gets more starts.
    widths = np.log(np.outer(_START_FACTORS, _normal_reference(stations)))
    starts = sorted(widths, key=lambda logs: log_error(logs, False)[0])[: 3 if degree else 1]
    nudges = _NUDGES if degree and len(stations) <= _ROUGH_UP_TO else (0.0,)
    ends = [_descend(log_error, s + by, _NARROWEST, _WIDEST) for by in nudges for s in starts]
    if len(nudges) > 1:  # a minimum that a nudge undoes is only rounding
        ends = [(max(log_error(end + by, False)[0] for by in nudges), end) for _, end in ends]
    return np.exp(min(ends, key=lambda end: end[0])[1])


def density_bandwidths(stations: Stations) -> tuple[Floats, Bools]:
    """The bandwidths of the descriptors' own density, and which had to be the normal reference.

    Ties send the criterion to minus infinity as a bandwidth falls. So the search comes down from
    wide ones, and a descriptor that it takes to the lower limit is fixed at the reference.
    """
    rows, space = tuning_rows(len(stations)), Frame(stations)
    reference = _normal_reference(stations)
    places, (low, high) = space.design(stations.take(rows)), np.outer(_DENSITY_RANGE, reference)

    def terms(start: int, stop: int, bandwidths: Floats) -> Floats:
        return density_risks(space.network, places[start:stop], rows[start:stop], bandwidths)

    def risk(logs: Floats) -> Floats:
        return gather(terms, len(rows), np.exp(logs), cost=4e-10 * stations.x.size).mean(axis=0)

    unit = abs(risk(np.log(high))[0])

    def scaled_risk(logs: Floats) -> tuple[float, Floats]:
        found = risk(logs) / unit
        return found[0], found[1:]

    fixed = np.zeros(len(reference), dtype=bool)
    while not fixed.all():
        limits = [np.where(fixed, reference, limit) for limit in (low, high)]
        bandwidths = np.exp(_descend(scaled_risk, np.log(limits[1]), *limits)[1])
        if not (collapsed := bandwidths < 1.001 * low).any():
            return bandwidths, fixed
        fixed |= collapsed
    return reference, fixed


def _normal_reference(stations: Stations) -> Floats:
    count, descriptors = stations.x.shape
    return np.full(descriptors, (4 / ((descriptors + 2) * count)) ** (1 / (descriptors + 4)))


def _descend(
    objective: Callable[[Floats], tuple[float, Floats]],
    start: Floats,
    low: Floats | float,
    high: Floats | float,
) -> tuple[float, Floats]:
    from scipy.optimize import fmin_l_bfgs_b

    bounds = np.log(np.column_stack(np.broadcast_arrays(low, high, start)[:2]))
    logs, value, _ = fmin_l_bfgs_b(objective, start, bounds=bounds, factr=1e9, maxfun=300)
    return value, logs
