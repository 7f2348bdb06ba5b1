"""The L-moments of each station, from its peaks or from a ready table."""

import re
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.atsite.base import extremes, whole
from fastrfa.atsite.samples import one_sample
from fastrfa.data.frames import as_pandas
from fastrfa.data.matching import site_index
from fastrfa.data.notes import FAULT, Note, Notes
from fastrfa.data.records import Records, short_note, warn_of_lengths
from fastrfa.data.tables import numbers
from fastrfa.errors import InputError, check_choice, check_count, listing
from fastrfa.io.records import as_records, is_network
from fastrfa_kernels.atsite.samples import sorted_samples
from fastrfa_kernels.distributions.lmoments import lmoment_rows, plotting_lmoment_rows
from fastrfa_kernels.jit import Floats, Ints

RATIOS = ["lcv", "t3", "t4", "t5"]
COLUMNS = ["years", "l1", *RATIOS]

_ESTIMATORS = {"unbiased": lmoment_rows, "plotting": plotting_lmoment_rows}
# What other programs call each column, in lower case and without punctuation, best name first.
_SPELLINGS = {
    "site": ("site", "siteid", "station", "stationid", "id", "name"),
    "years": ("years", "n", "nyears", "recordlength"),
    "l1": ("l1", "mean"),
    "l2": ("l2",),
    "lcv": ("lcv", "t", "t2", "tau", "tau2"),
    "t3": ("t3", "tau3", "lskew", "lskewness", "lsk", "lca"),
    "t4": ("t4", "tau4", "lkurt", "lkurtosis", "lkur"),
    "t5": ("t5", "tau5"),
}
_LONGEST_RECORD = 100_000


def lmoments(peaks: Any, *, estimator: str = "unbiased", min_years: int = 1) -> Any:
    """Each station's mean and L-moment ratios (Hosking 1990).

    Args:
        peaks: a table of peaks or its path, or one station's values. A ready table of L-moments is
            checked, and its columns are given these names.
        estimator: "unbiased", or "plotting" for the positions (i - 0.35) / n.
        min_years: a station with fewer peaks gets NaN.

    Returns:
        By site: years, the mean l1, the ratios lcv, t3, t4 and t5, and a note. One station's values
        give a Series, with l2 as well.

    Examples:
        >>> lmoments([1, 2, 3, 4, 10])[["l1", "l2", "lcv", "t3"]].tolist()
        [4.0, 2.0, 0.5, 0.5]
    """
    check_choice("estimator", estimator, _ESTIMATORS)
    min_years = check_count("min_years", min_years)
    peaks = as_pandas(peaks, "peaks")
    if _is_sample(peaks):
        sample = one_sample(peaks)[0]
        moments, notes = _estimate(sample, whole(sample), estimator, min_years)
        if np.isnan(moments[0, 1]):
            causes = listing(note for note, rows in notes.items() if rows[0])
            raise InputError(f"this sample has no L-moment ratios: {causes}")
        l1, lcv, *higher = moments[0]
        return pd.Series([sample.size, l1, l1 * lcv, lcv, *higher], ["years", "l1", "l2", *RATIOS])
    return moments_and_records(peaks, estimator, min_years, dates=False)[0]


def moments_and_records(
    data: Any, estimator: str = "unbiased", min_years: int = 1, *, dates: bool = True
) -> tuple[pd.DataFrame, Records | None]:
    """The table of ``lmoments``, with the peaks behind it unless it came ready."""
    data = as_pandas(data, "peaks")
    if is_ready_table(data):
        return _ready(data, min_years), None
    records = as_records(data, dates=dates)
    ascending = sorted_samples(records.values, records.offsets)
    moments, notes = _estimate(ascending, records.offsets, estimator, min_years)
    return records.table(dict(zip(COLUMNS[1:], moments.T, strict=True)), notes), records


def is_ready_table(data: object) -> bool:
    return isinstance(data, pd.DataFrame) and bool({"t3", "t4"} & _recognised(data).keys())


def without_moments(table: pd.DataFrame) -> pd.DataFrame:
    """A ready table's other columns, such as descriptors and labels."""
    own = [column for name, column in _recognised(table).items() if name != "site"]
    return table.drop(columns=own)


def _is_sample(peaks: Any) -> bool:
    if isinstance(peaks, list | tuple):
        return all(item is None or isinstance(item, int | float | np.number) for item in peaks)
    return isinstance(peaks, np.ndarray | pd.Series | range) and not is_network(peaks)


def _estimate(
    ascending: Floats, offsets: Ints, estimator: str, min_years: int
) -> tuple[Floats, Notes]:
    years, moments = np.diff(offsets), _ESTIMATORS[estimator](ascending, offsets)
    short = years < min_years
    constant = (years > 1) & np.equal(*extremes(ascending, offsets))
    no_mean = ~short & ~constant & ~(moments[:, 0] > 0.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        moments[:, 1] /= moments[:, 0]
    moments[short], moments[constant | no_mean, 1:] = np.nan, np.nan
    return moments, {
        short_note(min_years) if min_years > 1 else Note("no_peaks", "no peaks", FAULT): short,
        Note("equal_peaks", "all peaks are equal", FAULT): constant & ~short,
        Note("mean_not_positive", "the mean is not positive", FAULT): no_mean,
        Note("too_few_for_ratios", "too few peaks for some ratios", FAULT): (years < 5) & ~short,
    }


def _recognised(table: pd.DataFrame) -> dict[str, Any]:
    """The table's own column for each of our names."""
    labels = table.columns.tolist()[::-1]
    bare = {re.sub(r"[\W_]", "", str(column).lower()): column for column in labels}
    found = {name: [bare[s] for s in known if s in bare] for name, known in _SPELLINGS.items()}
    return {name: columns[0] for name, columns in found.items() if columns}


def _ready(table: pd.DataFrame, min_years: int) -> pd.DataFrame:
    names = _recognised(table)
    if missing := [name for name in ("years", "t3", "t4") if name not in names]:
        raise InputError(
            f"the table of L-moments has no {listing(missing)}: name its columns {listing(COLUMNS)}"
        )
    if table.columns.has_duplicates:
        raise InputError("the table of L-moments has two columns of one name: rename one")
    indexed = table.index.name is not None and names.get("site") != "site"
    sites = site_index(table.index if indexed or "site" not in names else table[names["site"]])
    if sites.has_duplicates:
        twice = listing(sites[sites.duplicated()].unique())
        raise InputError(f"the table of L-moments repeats {twice}: keep one row a site")
    table = table.set_axis(sites)
    names.pop("site", None)
    found = {name: numbers(table, column, "the L-moments") for name, column in names.items()}
    if "lcv" not in found and {"l1", "l2"} <= found.keys():
        found["lcv"] = found["l2"] / np.where(found["l1"] == 0, np.nan, found["l1"])
    found = {name: found.get(name, np.full(len(sites), np.nan)) for name in COLUMNS}
    _check_ranges(found, sites)
    warn_of_lengths(found["years"], sites)

    years = np.nan_to_num(found.pop("years")).astype(np.int64)
    short = years < min_years
    note = table["note"].to_numpy(dtype=object, na_value="") if "note" in table else ""
    columns = {name: np.where(short, np.nan, values) for name, values in found.items()}
    columns["note"] = np.where(short & (note == ""), short_note(min_years).text, note)
    ready = pd.DataFrame({"years": years, **columns}, sites)
    ready.attrs = dict(table.attrs)
    return ready


def _check_ranges(table: dict[str, Floats], sites: pd.Index) -> None:
    """Refuse what no sample gives: l2 for its ratio, say, or percentages. NaN passes."""
    years, edge = table["years"], 1.0 + 1e-9
    rules = {
        "years": (
            (years < 0) | (years > np.floor(years)) | (years > _LONGEST_RECORD),
            "a count of peaks",
        ),
        "l1": ((table["l1"] < 0) | np.isinf(table["l1"]), "a mean flow"),
        "lcv": ((table["lcv"] < 0) | (table["lcv"] > edge), "the ratio l2 / l1, from 0 to 1"),
        "t3": (abs(table["t3"]) > edge, "the ratio l3 / l2, from -1 to 1"),
        # A sample of four or five can go well past the bounds of a distribution.
        "t4": (abs(table["t4"]) > 1.5 * edge, "the ratio l4 / l2"),
        "t5": (abs(table["t5"]) > 2.5 * edge, "the ratio l5 / l2"),
    }
    for name, (wrong, meaning) in rules.items():
        if wrong.any():
            raise InputError(
                f"{name} must be {meaning}, but site {sites[wrong][0]} has "
                f"{table[name][wrong][0]:g}: correct the table of L-moments"
            )
