"""Flows that do not go with their catchment, and descriptors that go with the flows too well."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fastrfa.data.transforms import is_catchment_area
from fastrfa.suspects.suspect import Action, Suspect
from fastrfa_kernels.jit import Bools, Floats, Ints

_FEWEST = 12
_NEIGHBOURS = 24  # whose scatter is the local one; the nearest eight give the local misfit
_WEIGHTS = 1 / np.arange(2.0, 10.0) / 2.1  # their sum is 0.92, which leans to the regression
_LIKENESS = 0.3  # a standard deviation of the descriptors, in radii of the network
_MOST_LOOKED_AT = 400
_SAMPLE = 100  # the stations whose misfit to their neighbours sets the network's scatter
_PLAIN = np.log(3.0)  # no smaller misfit of log flow is a slip
# A misfit is a slip if it passes a ratio and a number of deviations: for floods too large, then too
# small. Karst and losing rivers make real floods too small more often than too large.
_BY_NETWORK = ((6.0, 4.5), (10.0, 4.5)), ((3.0, 8.0), (3.0, 8.0))
_BY_NEIGHBOURS = (((4.0, 3.5), (8.0, 4.5)),)
_BY_REGRESSION = (((20.0, 4.5), (20.0, 4.5)),)  # whatever the neighbours say: they may share it


def deviation(values: Floats) -> Floats:
    """The standard deviation of each column about zero, from its median size."""
    middle = len(values) // 2
    return 1.4826 * np.partition(np.abs(values), middle, axis=0)[middle]


def misfits(x: Floats, y: Floats) -> tuple[Floats, Floats, Bools]:
    """A regression that gross errors cannot pull.

    Returns:
        Each station's misfit when it is left out; how many times less sure than usual its estimate
        is; and which stations the regression rests on.
    """
    x = x - x.mean(axis=0)
    x = x / np.maximum(np.sqrt(np.mean(x**2, axis=0)), 1e-12)
    design = np.column_stack([np.ones(len(y)), x[:, _strongest(x, y, max(len(y) // 5, 1))]])
    ridge = 1e-6 * np.eye(design.shape[1])
    trusted = np.ones(len(y), dtype=bool)
    for _ in range(5):
        used, inside = design[trusted], trusted
        solved = design @ np.linalg.inv(used.T @ used + ridge)
        leverage = np.einsum("ij,ij->i", solved, design)
        shrunk = np.where(inside, np.maximum(1 - leverage, 1e-6), 1.0)
        errors = (y - solved @ (y[inside] @ used)) / shrunk
        doubt = np.sqrt(1 + leverage / shrunk)
        trusted = np.abs(errors / doubt) <= max(3.5 * float(deviation(errors / doubt)), _PLAIN)
        if (trusted == inside).all():
            break
    return errors, doubt, trusted


def _strongest(x: Floats, y: Floats, most: int) -> list[int]:
    """At most so many columns of centred descriptors, by forward selection."""
    if x.shape[1] <= most:
        return list(range(x.shape[1]))
    chosen = []
    for _ in range(most):
        lengths = np.linalg.norm(x, axis=0)
        units = x / np.where(lengths > 1e-6, lengths, np.inf)
        chosen.append(best := int(np.abs(y @ units).argmax()))
        x = x - np.outer(units[:, best], units[:, best] @ x)
    return sorted(set(chosen))


def wrong_scales(x: Floats, logs: Floats, points: Floats | None) -> Iterator[Suspect]:
    """Stations whose floods are many times off both their descriptors and their neighbours."""
    if len(x) < _FEWEST:
        return
    z = (x - x.mean(axis=0)) / np.maximum(x.std(axis=0), 1e-12)
    bent = np.column_stack([z, np.minimum(z**2, 9.0)]) if len(z) > 20 * z.shape[1] else z
    errors, doubt, trusted = misfits(bent, logs.mean(axis=1))
    spread = float(deviation(errors / doubt))
    rows = np.flatnonzero(np.abs(errors) > max(_PLAIN, 2.5 * spread))
    if not rows.size:
        return
    rows = rows[np.argsort(-np.abs(errors[rows]), kind="stable")[:_MOST_LOOKED_AT]]
    local = errors[rows]
    wrong = _beyond(local, doubt[rows] * spread, _BY_REGRESSION)
    if trusted.sum() > _NEIGHBOURS + 1:
        sample = np.arange(0, len(x), max(len(x) // _SAMPLE, 1))
        around = errors[_neighbours(z, points, trusted, np.append(rows, sample))]
        expected = around[:, : len(_WEIGHTS)] @ _WEIGHTS
        local = local - expected[: len(rows)]
        spread = float(deviation((errors[sample] - expected[len(rows) :]) / doubt[sample]))
        scatter = np.sqrt(0.75 * around[: len(rows)].var(axis=1, ddof=1) + 0.25 * spread**2)
        wrong |= _beyond(local, doubt[rows] * scatter, _BY_NEIGHBOURS)
    wrong |= _beyond(local, doubt[rows] * spread, _BY_NETWORK)
    for row, near in zip(rows[wrong].tolist(), local[wrong], strict=True):
        misfit = near if abs(near) > _PLAIN else errors[row]
        times = (
            f"{np.exp(min(abs(misfit), 30.0)):,.0f} times {'larger' if misfit > 0 else 'smaller'}"
        )
        why = f"its floods are {times} than like catchments have: check their units, and its area"
        yield Suspect(row, "flows", why, Action.SET_ASIDE)


def _beyond(errors: Floats, spread: Floats, limits: Any) -> Bools:
    wrong = np.zeros(len(errors), dtype=bool)
    for sides in limits:
        for sign, (ratio, deviations) in zip((1, -1), sides, strict=True):
            wrong |= sign * errors > np.maximum(np.log(ratio), deviations * spread)
    return wrong


def _neighbours(z: Floats, points: Floats | None, trusted: Bools, rows: Ints) -> Ints:
    """For some stations, the trusted others that are nearest and most alike, the nearest first."""
    places = z * _LIKENESS / np.sqrt(z.shape[1])
    if points is not None:
        points = points - np.median(points, axis=0)
        places = np.column_stack([places, points / max(np.median(np.hypot(*points.T)), 1e-12)])
    halves = np.where(trusted, np.sum(places**2, axis=1) / 2, np.inf)
    parts = []
    for block in np.array_split(rows, min(1 + len(rows) * len(z) // 2**18, len(rows))):
        apart = halves - places[block] @ places.T
        apart[np.arange(len(block)), block] = np.inf
        near = np.argpartition(apart, _NEIGHBOURS, axis=1)[:, :_NEIGHBOURS]
        parts.append(np.take_along_axis(near, np.take_along_axis(apart, near, 1).argsort(1), 1))
    return np.concatenate(parts)


def wrong_steps(names: list[str], logs: Floats) -> Iterator[Suspect]:
    """Stations where one flow is out of line with the next. The columns ascend in period."""
    if len(logs) < _FEWEST or len(names) < 2:
        return
    steps = np.diff(logs, axis=1)
    wrong = steps < -np.log(2.0)
    if (steps[:, -1] > np.log(8.0)).any():  # only the rarest flow: a desert's Q2 may be tiny
        beyond = steps[:, -1] - np.median(steps[:, -1])
        wrong[:, -1] |= beyond > max(np.log(6.0), 8 * float(deviation(beyond)))
    for row, j in np.argwhere(wrong & (wrong.mean(axis=0) < 0.1)).tolist():
        why = f"its {names[j + 1]} is {np.exp(steps[row, j]):.3g} times its {names[j]}"
        yield Suspect(row, "flows", why, Action.SET_ASIDE)


def made_from_flows(descriptors: Mapping[str, Floats], flows: Floats) -> dict[str, str]:
    """The descriptors that are a flood statistic in disguise, each with the evidence.

    With the area allowed for, such a column is in proportion to one of ``flows``, and leaves far
    less scatter than the area alone does. Each is tried by itself, so that two cannot hide each
    other.
    """
    areas = [name for name in descriptors if is_catchment_area(name.removeprefix("log_"))]
    others = [name for name in descriptors if name not in areas]
    if not others or len(descriptors) < 2:
        return {}
    with np.errstate(divide="ignore", invalid="ignore"):
        y = np.log(flows)
        logs = {name: _as_log(name, values) for name, values in descriptors.items()}
    known = np.isfinite(y).all(axis=1) & np.isfinite(logs[areas[0]] if areas else 0.0)
    if known.sum() < 20:
        return {}
    y = y[known]
    area = logs[areas[0]][known] if areas else np.zeros(len(y))
    plain = deviation(_less_trend(y, area))
    found = {}
    for name in others:
        column = logs[name][known]
        rows = np.isfinite(column)
        if rows.mean() < 0.8:
            continue
        left = deviation(_less_trend(y[rows] - column[rows, None], area[rows]))
        # Where no area is known by name, this may be it, and only a very close fit tells.
        close = (left < 0.2) & (left < 0.4 * plain) if areas else left < np.minimum(0.1, plain / 8)
        if close.any():
            found[name] = (
                f"{name} gives the stations' floods to within {left[close].min():.0%}, so it seems "
                "to be made from them, and an ungauged site cannot have it"
            )
    return found


def _as_log(name: str, values: Floats) -> Floats:
    name = name.lower()
    if name.startswith(("log", "ln_")):
        return values * (np.log(10.0) if name.startswith("log10") else 1.0)
    return np.log(values)


def _less_trend(y: Floats, x: Floats) -> Floats:
    """Each column about a line in x, fitted again with its gross errors drawn in."""
    x = x - x.mean()
    slope = x / max(x @ x, 1e-12)
    errors = y - y.mean(axis=0) - np.outer(x, slope @ y)
    limit = 2 * deviation(errors)
    drawn = np.clip(errors, -limit, limit)
    return errors - drawn.mean(axis=0) - np.outer(x, slope @ drawn)
