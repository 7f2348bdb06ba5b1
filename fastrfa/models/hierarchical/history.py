"""Historical and censored floods, which reweight their station's draws by their likelihood."""

from dataclasses import replace

import numpy as np

from fastrfa.data.history import CENSORED_AS_STATED, history_of
from fastrfa.data.notes import DOUBT, INFO, Note, Notes, applying
from fastrfa.data.sites import Stations
from fastrfa.distributions.curves import Curves
from fastrfa.distributions.families import Family
from fastrfa.models.hierarchical.curves import parameters_of
from fastrfa.models.hierarchical.values import Normal, moments_of, normal_points
from fastrfa_kernels.jit import Floats, Ints

_DRAWS = 2048
_ROUNDS = 3  # each draws around what the last one found, so a surprising flood is followed
_WIDER = 1.4
_IMPOSSIBLE = -1e6  # the log likelihood of a flood beyond a curve's bound
_USED = Note("history_used", "historical or censored floods used", INFO)
_RULED_OUT = Note(
    "history_unused", "historical floods set aside: no curve near its own allows them"
)


def with_history(family: Family, stations: Stations, known: Normal) -> tuple[Normal, Notes]:
    """The stations' values given the years outside their systematic records, and their notes."""
    records = stations.records
    assert records is not None
    if records.years is None or (records.others is None and records.thresholds is None):
        return known, records.notes
    history, noted = history_of(records)
    used, ruled_out = np.zeros((2, len(records)), bool)
    mean, covariance = known.mean.copy(), known.covariance.copy()
    for i in np.flatnonzero(history.counts > records.counts):
        rows = slice(*history.offsets[i : i + 2])
        new = ~np.isin(history.years[rows], records.years[slice(*records.offsets[i : i + 2])])
        ends = np.column_stack([history.lower[rows], history.upper[rows]])[new]
        floods = np.unique(ends / np.exp(stations.offset[i]), axis=0, return_counts=True)
        if (found := _reweighted(family, known.take([i]), *floods)) is not None:
            mean[i], covariance[i] = found.mean[0], found.covariance[0]
        used[i], ruled_out[i] = found is not None, found is None
    # A station whose history contradicts itself still has flows, from its systematic peaks.
    notes = {replace(n, severity=min(n.severity, DOUBT)): rows for n, rows in noted.notes.items()}
    notes |= {note: rows for note, rows in records.notes.items() if note == CENSORED_AS_STATED}
    return Normal(mean, covariance), applying(notes | {_USED: used, _RULED_OUT: ruled_out})


def log_likelihood(family: Family, values: Floats, ends: Floats, counts: Ints) -> Floats:
    """For each row of values: of so many years whose flood lay between each pair of ends."""
    *moments, dry = moments_of(values)
    curves = Curves(family, parameters_of(family, *moments))
    (lower, upper), wet = ends.T, 1.0 - dry[:, None]
    below = np.where(lower > 0, 1.0 - wet + wet * curves.cdf(lower), 0.0)
    within = np.where(upper < np.inf, 1.0 - wet + wet * curves.cdf(upper), 1.0) - below
    chances = np.where((lower == upper) & (lower > 0), wet * curves.density(lower), within)
    return np.log(chances, out=np.full(chances.shape, _IMPOSSIBLE), where=chances > 0) @ counts


def _reweighted(family: Family, prior: Normal, ends: Floats, counts: Ints) -> Normal | None:
    """By importance sampling, in units where one station's ``prior`` is the standard normal."""
    points, root = normal_points(_DRAWS), prior.roots()[0]
    found = Normal(np.zeros((1, 4)), np.eye(4)[None])
    for _ in range(_ROUNDS):
        z = replace(found, covariance=_WIDER**2 * found.covariance + 0.02 * np.eye(4)).draws(_DRAWS)
        fits = log_likelihood(family, prior.mean + z[0] @ root.T, ends, counts)
        if fits.max() < _IMPOSSIBLE / 2:
            return None
        found = Normal.of_draws(z, fits + ((points**2).sum(axis=1) - (z**2).sum(axis=2)) / 2.0)
    found = found.times(root)
    return replace(found, mean=prior.mean + found.mean)
