"""The warnings of ``read_peaks``: what was left out, and what needs a second look."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from fastrfa.data.selection import (
    HISTORIC,
    NO_YEAR,
    REJECTED,
    SYSTEMATIC,
    Rows,
    Selection,
)
from fastrfa.errors import argument, counted, listing, warn
from fastrfa.io.codes import KINDS, SET_ASIDE, of_kind
from fastrfa.io.flows import Flows
from fastrfa.io.options import Options

_PLACEHOLDERS = (9999.0, 9999.9, 9999.99, 99999.0, 99999.9, 99999.99, 999999.0, 9999999.0)
_FILL = 1e15  # files from models fill their gaps with 1e20 and the like


def warn_of_peaks(place: str, flows: Flows, selected: Selection, options: Options) -> None:
    """Warn once of the peaks that were left out, and once of those that need a second look."""
    for remarks in (_left_out(flows, selected), _doubtful(flows, selected.kept)):
        if text := "; ".join(filter(None, remarks)):
            warn(f"{place}: {text}")
    if options.exclude_codes and REJECTED not in flows.status:
        codes = listing(filter(None, flows.code.categories)) or "none"
        warn(f"{place}: no peak has the codes to exclude. Its codes are: {codes}")


def _left_out(flows: Flows, selected: Selection) -> Iterator[str]:
    about, kept = partial(_about, flows), selected.kept
    yield about(selected.missing, "{} missing and left out")
    yield about(
        selected.stages, "{} historic and known only by stage, left out unless given a peak_lower"
    )
    yield about(selected.impossible, "{} negative or infinite and left out", values=True)
    yield about(selected.copies, "{} repeated exactly and counted once")
    what = "repeated years keep their largest peak, with {} left out"
    yield about(selected.smaller, what, most=50, values=True)
    if not flows.status.any():
        return
    historic, rejected = (kept[flows.status[kept] == status] for status in (HISTORIC, REJECTED))
    yield about(historic, "{} historic, fitted only where perception thresholds cover them")
    yield about(rejected, "{} rejected, listed but not fitted")
    for kind in SET_ASIDE:
        what = f"{{}} of them coded {kind}, fitted only with {argument('keep_codes', kind)}"
        yield about(rejected[of_kind(flows.kinds[rejected], kind)], what)


def _doubtful(flows: Flows, kept: Rows) -> Iterator[str]:
    if flows.bounds is not None:
        lower, upper = flows.bounds[kept].T
        yield _about(flows, kept[lower > upper], "{} with peak_lower above peak_upper")
        what = "{} censored or given as intervals, which only b17c and fits by likelihood honour"
        yield _about(flows, kept[lower <= upper], what)
        kept = kept[np.isnan(lower)]
    if flows.kinds.any():
        kinds = flows.kinds[kept[flows.status[kept] == SYSTEMATIC]]
        counts = {kind: of_kind(kinds, kind).sum() for kind in KINDS}
        if coded := ", ".join(f"{count:,} {kind}" for kind, count in counts.items() if count):
            yield (
                f"coded peaks are fitted as they stand ({coded}) "
                f"unless named in {argument('exclude_codes')}"
            )
    large = np.flatnonzero(flows.peak >= _PLACEHOLDERS[0])
    odd = large[np.isin(flows.peak[large], _PLACEHOLDERS) | (flows.peak[large] > _FILL)]
    what = f"{{}} of all nines or huge kept, unless named in {argument('missing')}"
    yield _about(flows, odd[flows.peak[odd] < np.inf], what, values=True)


def _about(flows: Flows, rows: Rows, what: str, most: int = 5, values: bool = False) -> str:
    """``what`` with the count of some peaks in it, and the first of them. Empty if none."""
    if not rows.size:
        return ""
    shown = flows.take(rows[:most])
    items = [
        f"{site}{'' if year == NO_YEAR else f' in {year}'}{f' ({peak:g})' if values else ''}"
        for site, year, peak in zip(shown.site, shown.year, shown.peak, strict=True)
    ]
    more = f" and {rows.size - most:,} more" if rows.size > most else ""
    return f"{what.format(counted(rows.size, 'peak'))}: {', '.join(items)}{more}"
