"""Flows that do not go with their catchment, and descriptors that go with the flows too well."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fastrfa.data.transforms import is_catchment_area
from fastrfa.suspects.suspect import Action, Suspect
from fastrfa_kernels.jit import Bools, Floats
from fastrfa_kernels.suspects import closest

_FEWEST = 12
_NEIGHBOURS = 24  # whose scatter is the local one; the nearest eight give the local misfit
_WEIGHTS = 1 / np.arange(2.0, 10.0) / 2.1  # their sum is 0.87, which leans to the regression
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
    """The standard deviation of each row about zero, from its median size."""
    middle, sizes = values.shape[-1] // 2, np.abs(values)
    sizes.partition(middle)
    return 1.4826 * sizes[..., middle]


def standardised(x: Floats) -> Floats:
    """The columns of ``x`` as rows, along which NumPy is quick, with mean 0 and deviation 1."""
    z = np.array(x.T, order="C")
    z -= z.sum(axis=1, keepdims=True) / len(x)
    z /= np.maximum(np.sqrt(np.vecdot(z, z) / len(x)), 1e-12)[:, None]
    return z


def misfits(x: Floats, y: Floats) -> tuple[Floats, Floats, Bools]:
    """A regression that gross errors cannot pull.

    Returns:
        Each station's misfit when it is left out; how many times less sure than usual its estimate
        is; and which stations the regression rests on.
    """
    z = standardised(x)
    design = np.vstack([np.ones(len(y)), z[_strongest(z.T, y, max(len(y) // 5, 1))]])
    ridge = 1e-6 * np.eye(len(design))
    trusted = np.ones(len(y), dtype=bool)
    for _ in range(5):
        used, inside = design * trusted, trusted
        solved = np.linalg.inv(used @ design.T + ridge) @ design
        leverage = np.einsum("ij,ij->j", solved, design)
        shrunk = np.maximum(1 - leverage * inside, 1e-6)
        errors = (y - (used @ y) @ solved) / shrunk
        doubt = np.sqrt(1 + leverage / shrunk)
        scaled = errors / doubt
        trusted = np.abs(scaled) <= max(3.5 * float(deviation(scaled)), _PLAIN)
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
    z = standardised(x)
    bent = np.vstack([z, np.minimum(z**2, 9.0)]) if len(x) > 20 * len(z) else z
    errors, doubt, trusted = misfits(bent.T, sum(logs.T) / logs.shape[1])
    spread = float(deviation(errors / doubt))
    rows = np.flatnonzero(np.abs(errors) > max(_PLAIN, 2.5 * spread))
    if not rows.size:
        return
    rows = rows[np.argsort(-np.abs(errors[rows]), kind="stable")[:_MOST_LOOKED_AT]]
    local = errors[rows]
    wrong = _beyond(local, doubt[rows] * spread, _BY_REGRESSION)
    if trusted.sum() > _NEIGHBOURS + 1:
        sample = np.arange(0, len(x), max(len(x) // _SAMPLE, 1))
        places = _places(z, points)
        around = errors[closest(places, trusted, rows, _NEIGHBOURS)]
        local = local - around[:, : len(_WEIGHTS)] @ _WEIGHTS
        expected = errors[closest(places, trusted, sample, len(_WEIGHTS))] @ _WEIGHTS
        spread = float(deviation((errors[sample] - expected) / doubt[sample]))
        scatter = np.sqrt(0.75 * around.var(axis=1, ddof=1) + 0.25 * spread**2)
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


def _places(z: Floats, points: Floats | None) -> Floats:
    """A column a station: those that are close are near on the map, and alike."""
    places = z * (_LIKENESS / np.sqrt(len(z)))
    if points is None:
        return places
    points = points - np.median(points, axis=0)
    radius = max(np.median(np.hypot(*points.T)), 1e-12)
    return np.ascontiguousarray(np.vstack([places, points.T / radius]))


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
        y = np.log(np.ascontiguousarray(flows.T))
        logs = {name: _as_log(name, values) for name, values in descriptors.items()}
    known = np.isfinite(y).all(axis=0) & np.isfinite(logs[areas[0]] if areas else 0.0)
    if known.sum() < 20:
        return {}
    y = y.compress(known, 1)
    area = logs[areas[0]][known] if areas else np.zeros(y.shape[1])
    columns = np.array([logs[name][known] for name in others])
    finite = np.isfinite(columns)
    whole = finite.all(axis=1)
    scatter = np.full((len(others), len(y)), np.inf)
    scatter[whole] = deviation(_less_trend(y - columns[whole, None], area))
    for j in np.flatnonzero(~whole & (finite.sum(axis=1) >= 0.8 * len(area))):
        rows = finite[j]
        scatter[j] = deviation(_less_trend(y[:, rows] - columns[j, rows], area[rows]))
    if not (scatter < 0.2).any():
        return {}
    plain = deviation(_less_trend(y, area))
    found = {}
    for name, left in zip(others, scatter, strict=True):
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
    """Each row about a line in x, fitted again with its gross errors drawn in."""
    x = x - x.mean()
    basis = np.array([np.full(len(x), len(x) ** -0.5), x / np.sqrt(max(x @ x, 1e-12))])
    errors = y - y @ basis.T @ basis
    limit = 2 * deviation(errors)[..., None]
    return errors - np.maximum(np.minimum(errors, limit), -limit) @ basis.T @ basis
