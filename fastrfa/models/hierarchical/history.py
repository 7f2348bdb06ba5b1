"""Historical and censored floods, which reweight their station's draws by their likelihood."""

from dataclasses import replace

import numpy as np

from fastrfa.data.history import CENSORED_AS_STATED, TOO_QUIET, history_of
from fastrfa.data.notes import DOUBT, INFO, Note, Notes, applying
from fastrfa.data.records import MIN_YEARS
from fastrfa.data.sites import Stations
from fastrfa.distributions.curves import Curves
from fastrfa.distributions.families import Family
from fastrfa.models.hierarchical.curves import parameters_of
from fastrfa.models.hierarchical.sampling import sampling_error
from fastrfa.models.hierarchical.values import DRY, Normal, moments_of, normal_points
from fastrfa_kernels.jit import Floats, Ints

_DRAWS = 2048
_FEWEST = 100  # effective draws, under which the weights are tempered
_ROUNDS, _MOST_ROUNDS = 3, 40  # in a row that need no tempering, and in all
_WIDENING = 2.0  # times the record's sampling error, which is read at a curve that is too calm
_SURPRISE = 3.0  # the log of the odds from which a history favours a wider estimate
_WIDER = 1.4
_IMPOSSIBLE = -1e6  # the log likelihood of a flood beyond a curve's bound
_USED = Note("history_used", "historical or censored floods used", INFO)
_RULED_OUT = Note("history_unused", "history set aside: no curve near the gauge's own allows it")
_CONFLICT = Note(
    "history_conflict",
    "the history conflicts with the region's curves: compare a fit by likelihood",
)


def with_history(family: Family, stations: Stations, known: Normal) -> tuple[Normal, Notes]:
    """The stations' values given the years outside their systematic records, and their notes."""
    records = stations.records
    assert records is not None
    if records.years is None or (records.others is None and records.thresholds is None):
        return known, records.notes
    history, noted = history_of(records)
    used, conflict = np.zeros((2, len(records)), bool)
    longer = history.counts > records.counts
    mean, covariance = known.mean.copy(), known.covariance.copy()
    # A threshold that is set too low would pull the curve under the measured floods.
    for i in np.flatnonzero(longer & ~noted.notes.get(TOO_QUIET, np.False_)).tolist():
        rows = slice(*history.offsets[i : i + 2])
        new = ~np.isin(history.years[rows], records.years[slice(*records.offsets[i : i + 2])])
        ends = np.column_stack([history.lower[rows], history.upper[rows]])[new]
        floods = np.unique(ends / np.exp(stations.offset[i]), axis=0, return_counts=True)
        found, conflict[i] = _updated(family, known.take([i]), records.sample(i).size, *floods)
        if found is not None:
            mean[i], covariance[i], used[i] = found.mean[0], found.covariance[0], True
    # A station whose history contradicts itself still has flows, from its systematic peaks.
    notes = {replace(n, severity=min(n.severity, DOUBT)): rows for n, rows in noted.notes.items()}
    notes |= {note: rows for note, rows in records.notes.items() if note == CENSORED_AS_STATED}
    notes |= {_USED: used, _CONFLICT: conflict, _RULED_OUT: longer & ~used}
    return Normal(mean, covariance), applying(notes)


def log_likelihood(family: Family, values: Floats, ends: Floats, counts: Ints) -> Floats:
    """For each row of values: of so many years whose flood lay between each pair of ends."""
    *moments, dry = moments_of(values)
    curves = Curves(family, parameters_of(family, *moments))
    (lower, upper), wet = ends.T, 1.0 - dry[:, None]
    below = np.where(lower > 0, 1.0 - wet + wet * curves.cdf(lower), 0.0)
    within = np.where(upper < np.inf, 1.0 - wet + wet * curves.cdf(upper), 1.0) - below
    chances = np.where((lower == upper) & (lower > 0), wet * curves.density(lower), within)
    return np.log(chances, out=np.full(chances.shape, _IMPOSSIBLE), where=chances > 0) @ counts


def _updated(
    family: Family, known: Normal, years: int, ends: Floats, counts: Ints
) -> tuple[Normal | None, bool]:
    """One station's values given its history, and whether that was a surprise.

    A surprise shows that the river is unlike its region. So the estimate gives way to one that
    is widened by the sampling error of the station's own record, as far as the history favours.
    """
    found, evidence, best = _reweighted(family, known, ends, counts)
    if found is not None and best - evidence < _SURPRISE:
        return found, False
    length = np.array([max(years, MIN_YEARS)])
    error = sampling_error(family, known.mean, length, length).covariance
    error[:, DRY, DRY] = 0.0
    prior = replace(known, covariance=known.covariance + _WIDENING**2 * error)
    wide, for_wide, _ = _reweighted(family, prior, ends, counts)
    if wide is None or for_wide - evidence < _SURPRISE:
        return found, False
    if found is None:
        return wide, True
    # A mixture, so that no small change of a flood makes a jump.
    kept, gap = np.exp(_SURPRISE + evidence - for_wide), found.mean - wide.mean
    covariance = kept * found.covariance + (1.0 - kept) * (wide.covariance + kept * gap.T @ gap)
    return Normal(wide.mean + kept * gap, covariance), True


def _reweighted(
    family: Family, prior: Normal, ends: Floats, counts: Ints
) -> tuple[Normal | None, float, float]:
    """The posterior, the log likelihood of the prior as a whole, and that of the best draw.

    It is by importance sampling, in units where ``prior`` is the standard normal. Each round draws
    around what the last one found. Weights that fall on too few draws are tempered, so that the
    rounds walk to a far posterior. There is none if they do not reach it.
    """
    points, root = normal_points(_DRAWS), prior.roots()[0]
    found, sound = Normal(np.zeros((1, 4)), np.eye(4)[None]), 0
    for _ in range(_MOST_ROUNDS):
        around = replace(found, covariance=_WIDER**2 * found.covariance + 0.02 * np.eye(4))
        z = around.draws(_DRAWS)
        fits = log_likelihood(family, prior.mean + z[0] @ root.T, ends, counts)
        if fits.max() < _IMPOSSIBLE / 2:
            break
        logs, power = fits + ((points**2).sum(axis=1) - (z**2).sum(axis=2)) / 2.0, 1.0
        while (w := np.exp(power * (logs - logs.max()))).sum() ** 2 < _FEWEST * (w**2).sum():
            power /= 2.0
        found, sound = Normal.of_draws(z, power * logs), sound + 1 if power == 1.0 else 0
        if sound == _ROUNDS:
            evidence = (
                logs.max() + np.log(w.mean()) + np.linalg.slogdet(around.covariance)[1][0] / 2
            )
            found = found.times(root)
            return replace(found, mean=prior.mean + found.mean), evidence, fits.max()
    return None, -np.inf, -np.inf
