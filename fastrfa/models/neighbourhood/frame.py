"""Stations and targets as the neighbourhood kernels take them, and their answers as estimates."""

import numpy as np

from fastrfa.data.notes import Note, Notes, applying
from fastrfa.data.sites import Sites, Stations
from fastrfa.models.fit import Prediction
from fastrfa_kernels.jit import Floats, Ints
from fastrfa_kernels.neighbourhood import systems
from fastrfa_kernels.neighbourhood.distances import squared_distances
from fastrfa_kernels.neighbourhood.layout import STRIDE, Network, Targets, aligned

_ALL_USED = "so all stations were used"
_NOTES = {
    systems.REDUCED: Note(
        "idle_nearby", "a descriptor adds nothing within the neighbourhood, and was not used"
    ),
    systems.LOOSE: Note("few_alike", "few stations of the neighbourhood resemble this site"),
    systems.SINGULAR: Note("singular", f"the neighbourhood cannot carry a regression, {_ALL_USED}"),
    systems.WILD: Note("implausible", f"the neighbourhood gave an implausible flow, {_ALL_USED}"),
}


class Frame:
    """Stations with scaled descriptors and centred flows. It is cheap to make, so never stored.

    With ``slopes=False`` the regression is a weighted mean, and the descriptors play no part.
    """

    def __init__(self, stations: Stations, slopes: bool = True) -> None:
        self.stations = stations
        self._used = slice(None if slopes else 0)
        x, count = stations.x[:, self._used], len(stations)
        varies = np.ptp(x, axis=0) > 0
        self._centre = np.where(varies, x.mean(axis=0), x[0])
        self.scale = np.where(varies, x.std(axis=0), 1.0)
        self.level = stations.y.mean(axis=0)
        values = np.hstack([self.design(stations), stations.y - self.level]).T
        weights, p = stations.weights / stations.weights.mean(), 1 + x.shape[1]

        columns = aligned(len(values), padded(count, STRIDE))
        columns[:, :count] = values
        left, right = np.nonzero(np.tri(len(values), p))
        products = aligned(padded(len(left), systems.TERMS), columns.shape[1])
        products[: len(left), :count] = values[left] * (values[:p] * weights)[right]
        self.network = Network(columns, products, np.inner(values, values), weights, p)

    def design(self, sites: Sites) -> Floats:
        design = np.ones((len(sites), 1 + len(self._centre)))
        design[:, 1:] = (sites.x[:, self._used] - self._centre) / self.scale
        return design

    def targets(self, sites: Sites, left_out: Ints) -> Targets:
        design = self.design(sites)
        return Targets(design, left_out, *systems.regional_fits(self.network, design, left_out))

    def squared_distances(self, ellipsoid: Floats, own: int = -1) -> Floats:
        """From one target to each station; infinite for the station ``own``."""
        out, work = np.empty((2, self.network.columns.shape[1]))
        squared_distances(self.network, ellipsoid, own, out, work)
        return out[: len(self.stations)]


def padded(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple


def ungauged(sites: Sites) -> Ints:
    """The ``left_out`` of targets that may use every station."""
    return np.full(len(sites), -1, dtype=np.int64)


def some_targets(targets: Targets, start: int, stop: int) -> Targets:
    return Targets(*(part[start:stop] for part in targets))  # type: ignore[arg-type]


def with_notes(logs: Floats, status: np.ndarray, others: Notes | None = None) -> Prediction:
    """Estimates with the notes of their status codes, both by site and flow, and other notes."""
    notes = (others or {}) | {note: (status == code).any(axis=1) for code, note in _NOTES.items()}
    return Prediction(logs, applying(notes))
