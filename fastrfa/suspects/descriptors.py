"""Values of a descriptor, and locations, that do not belong with the others."""

from collections.abc import Iterator

import numpy as np

from fastrfa.data.projection import words
from fastrfa.data.transforms import is_catchment_area, is_near_zero
from fastrfa.suspects.suspect import Action, Suspect
from fastrfa_kernels.jit import Bools, Floats

_CODES = np.array([99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 32767, 32768, 99999, 999999])
_SIGNED = {"temp", "temperature", "tmean", "tmin", "tmax", "elev", "elevation", "altitude"}
_FEWEST = 12  # stations, to say what is usual
# A gap, in widths of the middle 90%. Real networks reach 1.5, in shares that are mostly near 1.
_FAR = 2.0
_MOST_LOOKED_AT = 200


def missing_codes(values: Floats) -> Bools:
    """Values such as -99 and 9999 that stand for a missing one, going by the rest of the column.

    >>> missing_codes(np.array([12.5, -99.0, 99.0, 310.0, 9999.0])).tolist()
    [False, True, False, False, True]
    """
    size = np.abs(values)
    if not (size >= _CODES[0]).any():
        return np.zeros(len(values), dtype=bool)
    nines = _CODES[np.searchsorted(_CODES[:-1], size)] == size
    rest = values[~nines & np.isfinite(values)]
    if not nines.any() or not rest.size:
        return np.zeros(len(values), dtype=bool)
    low, high = rest.min(), rest.max()
    below = (values < 0) & (values < low - 0.1 * abs(low))
    # Among whole numbers 9999 may be a value, and 999 may be one anywhere near the others.
    unlike = (values > high) | (np.mean(rest == np.round(rest)) < 0.5)
    above = ((values >= 9999) & unlike) | ((values >= 999) & (values > 2 * high))
    return nines & (below | above)


def impossible_values(name: str, values: Floats, decides_transform: bool) -> Iterator[Suspect]:
    """Codes, and a few zeros or negatives that would take the log from a whole column."""
    coded = missing_codes(values)
    for row in np.flatnonzero(coded).tolist():
        why = f"{name} is {values[row]:g}, which looks like a code for a missing value"
        yield Suspect(row, "descriptor", why, Action.LEFT_OUT)
    odd = (values <= 0) & ~coded
    if not decides_transform or not odd.any():
        return
    rest = values[(values > 0) & ~coded]
    if is_catchment_area(name):
        wrong = odd.sum() < 0.1 * len(values)
    elif len(rest) < _FEWEST or _SIGNED.intersection(words(name)):
        wrong = False
    else:
        few = max(1, len(values) // 100)
        if is_near_zero(rest) or odd.sum() > few:  # zeros are at home here, and negatives are not
            odd &= values < 0
            wrong = odd.sum() <= few and (values[odd] < -np.median(rest) / 2).all()
        else:
            wrong = True
    for row in np.flatnonzero(odd & wrong).tolist():
        sure = values[row] < 0 or is_catchment_area(name) or not is_near_zero(rest, 2.0)
        why = f"{name} is {values[row]:g}, and the least of the others is {rest.min():.4g}"
        yield Suspect(row, "descriptor", why, Action.LEFT_OUT if sure else Action.NAMED)


def far_values(names: list[str], raw: Floats, x: Floats) -> Iterator[Suspect]:
    """Values beyond a wide gap at either end of a transformed column of ``x``."""
    count = len(x)
    if count < _FEWEST:
        return
    ranked, tail = np.sort(x, axis=0), max(count // 20, 2)
    width = (ranked[-1 - tail] - ranked[tail]) * (1 + 10 / count)
    wide = (width > 0) & (ranked[-1] - ranked[0] > (1 + _FAR) * width)
    for j in np.flatnonzero(wide):
        column = ranked[:, j]
        gaps = np.flatnonzero(np.diff(column) > _FAR * width[j])
        low = column[gaps[gaps < tail].max(initial=-1) + 1]
        high = column[gaps[gaps >= tail].min(initial=count - 1)]
        far = (x[:, j] < low) | (x[:, j] > high)
        least, most = raw[~far, j].min(), raw[~far, j].max()
        # A share of lakes, say, is nothing at most stations and may be anything at a few.
        ratio = 3 if least > 0 else 10
        far &= (raw[:, j] > ratio * most) | (raw[:, j] < least / ratio)
        for row in np.flatnonzero(far).tolist():
            why = f"{names[j]} is {raw[row, j]:g}, and the others run from {least:g} to {most:g}"
            yield Suspect(row, "descriptor", why, Action.SET_ASIDE)


def far_locations(points: Floats) -> Iterator[Suspect]:
    """Stations with under two others within the network's own width of them."""
    if len(points) < _FEWEST:
        return
    radii = np.hypot(*(points - np.median(points, axis=0)).T)
    width = 2 * np.sort(radii)[int(0.9 * (len(radii) - 1))]
    outer = np.flatnonzero((radii > width) & (width > 0))
    for row in outer[np.argsort(-radii[outer])[:_MOST_LOOKED_AT]].tolist():
        apart = np.partition(np.hypot(*(points - points[row]).T), 2)[2]
        if apart > width:
            why = (
                f"it lies {apart / width:.1f} times the network's width away from it: are its "
                "coordinates swapped, or is a sign lost?"
            )
            yield Suspect(row, "location", why, Action.SET_ASIDE)
