"""The shape of each station's flood density, by a rule where Gingras (1992) judged by eye."""

from typing import Any

import numpy as np
import pandas as pd

from fastrfa.atsite.base import check_resamples, part
from fastrfa.atsite.kernel import Kernel
from fastrfa.atsite.methods import choose_method
from fastrfa.data.arrays import as_numbers
from fastrfa.data.axes import has_finer_rows
from fastrfa.data.frames import as_pandas
from fastrfa.data.notes import Notes
from fastrfa.data.records import MIN_YEARS, Records, short_note
from fastrfa.errors import check_count
from fastrfa.io.records import as_records, is_network, sample_table
from fastrfa.runtime.scheduler import gather
from fastrfa.runtime.seeds import check_seed, station_keys
from fastrfa_kernels.atsite.modes import critical_bandwidth, mode_rows, multimodal_resamples
from fastrfa_kernels.atsite.samples import sorted_samples
from fastrfa_kernels.distributions.codes import FITTED
from fastrfa_kernels.jit import Floats, Ints

SHAPES = ("unimodal", "bimodal", "heavy-tailed")

_LEAST_SHARE = 0.1  # of the peaks, and two at least: fewer make a bump in the tail, not a mode
_LEAST_DIP = 0.1
_REJECTS, _LEANS = 0.1, 0.5  # p-values of Silverman's test
_HEAVY = 1.645  # one-sided, at 5%
_GUMBEL_K_VARIANCE = 0.5633  # times 1 / n, for the L-moment estimate of the GEV's k
_STATISTICS = ("bandwidth", "modes", "minor_share", "dip", "critical_bandwidth", "silverman_p")


def density_shape(
    peaks: Any, *, resamples: int = 500, seed: int | None = 0, min_years: int = MIN_YEARS
) -> Any:
    """Class the density as unimodal, bimodal or heavy-tailed (Gingras 1992, section 4.3).

    The class is the first of these that holds:

    1. bimodal: Silverman's test rejects one mode at 10%, and the last mode to merge has a tenth of
       the peaks;
    2. heavy-tailed: the GEV's k is below Gumbel's zero at 5% (``tail_z`` above 1.645);
    3. bimodal: the cross-validated density has a trough 10% deep (``dip``) with a tenth of the
       peaks on either side (``minor_share``), and Silverman's p-value is below 0.5;
    4. unimodal.

    Args:
        peaks: a table of peaks, or one station's values.
        resamples: how many Silverman's test draws.
        seed: of the random numbers; None draws one.
        min_years: the shortest record to class.

    Returns:
        By site, or one station's row: years and shape; the kernel density's bandwidth, modes,
        minor_share and dip; Silverman's critical_bandwidth and silverman_p; tail_z; and a note.

    Examples:
        >>> density_shape([10, 11, 12, 13, 14, 15, 40, 41, 42, 43, 44, 45])["shape"]
        'bimodal'
    """
    resamples, seed = check_resamples(resamples), check_seed(seed)
    min_years = check_count("min_years", min_years, 3)
    peaks = as_pandas(peaks, "peaks")
    network = is_network(peaks)
    if not (network or (isinstance(peaks, pd.Series) and has_finer_rows(peaks))):
        peaks = sample_table(as_numbers(peaks))
    records = as_records(peaks, dates=False)
    table = records.table(*shape_columns(records, seed, resamples, min_years))
    return table if network else table.iloc[0]


def shape_columns(
    records: Records, seed: int, resamples: int = 500, min_years: int = MIN_YEARS
) -> tuple[dict[str, Any], Notes]:
    """The results of ``density_shape``, with coded notes."""
    years = records.counts
    stations = (records.values, records.offsets, station_keys(records.sites), years >= min_years)
    cost = resamples * years.mean() * 1e-7
    found, status = gather(
        _measure, years.size, *stations, resamples, seed, cost=cost, label="Shapes", portable=True
    )
    bandwidth, _, share, dip, _, p, last_share, k = found.T
    tail_z = -k * np.sqrt(years / _GUMBEL_K_VARIANCE)
    enough = np.maximum(_LEAST_SHARE, 2 / np.maximum(years, 1))
    rules = [
        np.isnan(bandwidth),
        (p < _REJECTS) & (last_share >= enough),
        tail_z > _HEAVY,
        (p < _LEANS) & (share >= enough) & (dip >= _LEAST_DIP),
    ]
    shape = np.array([*SHAPES, None])[np.select(rules, [3, 1, 2, 1], 0)]
    notes = {short_note(min_years): years < min_years}
    notes |= Kernel().notes(status, np.ones(years.size))
    columns = {"shape": shape, **dict(zip(_STATISTICS, found.T, strict=False)), "tail_z": tail_z}
    return columns, notes


def _measure(
    start: int,
    stop: int,
    values: Floats,
    offsets: Ints,
    keys: Ints,
    wanted: Any,
    resamples: int,
    seed: int,
) -> tuple[Floats, Ints]:
    """The statistics, the share in the last mode to merge and the GEV's k; and the status."""
    values, offsets = part(start, stop, values, offsets)
    values = sorted_samples(values, offsets)
    params, status = Kernel().fit(values, offsets)
    h = np.where(wanted[start:stop], params[:, 0], np.nan)
    critical, p = np.full((2, h.size), np.nan)
    for i in np.flatnonzero(h > 0.0):
        sample = values[offsets[i] : offsets[i + 1]]
        critical[i] = critical_bandwidth(sample)
        test = (sample, critical[i], seed, int(keys[start + i]))
        others = gather(multimodal_resamples, resamples, *test, cost=sample.size * 1e-7).sum()
        p[i] = (others + 1) / (resamples + 1)
    last_share = mode_rows(0.95 * critical, values, offsets)[:, 1]
    k = np.where(h > 0.0, choose_method("gev").fit(values, offsets)[0][:, 2], np.nan)
    found = np.column_stack([h, mode_rows(h, values, offsets), critical, p, last_share, k])
    return found, np.where(wanted[start:stop], status, FITTED)
