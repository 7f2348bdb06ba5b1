"""A model fitted region by region, set against one fit over the whole network."""

from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.encoding import check_columns
from fastrfa.data.notes import warn_of
from fastrfa.data.tables import aligned, as_table, is_labelled
from fastrfa.errors import warning_once
from fastrfa.models.base import Model
from fastrfa.models.by_region import ByRegion
from fastrfa.models.own_flows import peaks_for
from fastrfa.models.registry import as_model
from fastrfa.models.verdicts import reviewing_once
from fastrfa.regions.forming import NO_REGION
from fastrfa.regions.partition import Regions
from fastrfa.runtime.seeds import check_seed
from fastrfa.validation.comparison import score_table
from fastrfa.validation.holdout import cross_validate, jackknife

WHOLE, REGIONAL = "whole network", "by region"
_COLUMN = "(region)"  # a name that no descriptor has


@warning_once()
@reviewing_once()
def compare_regions(
    model: Model,
    X: Any,
    Q: Any,
    regions: Any,
    sample_weight: Any = None,
    *,
    folds: Any = 10,
    level: float | None = 0.9,
    seed: int | None = 0,
    peaks: Any = None,
    thresholds: Any = None,
) -> pd.DataFrame:
    """Score a model fitted region by region against one fit over the whole network.

    See Gingras (1992), section 5.2.

    Args:
        model: an instance such as ``rfa.LogLinear()``, or a name. It is not changed.
        X: the descriptors, a row a station.
        Q: the stations' flows, a column a return period.
        regions: a ``Regions``, a label for each station, a column of X, or a count of clusters.
        sample_weight: the record lengths, in years.
        folds: as for ``cross_validate``.
        level: the probability of the intervals whose coverage is scored. None skips them.
        seed: draws the folds.
        peaks: the annual peaks, for the models that pool them.
        thresholds: perception thresholds, for a model of whole curves such as ``Hierarchical``.

    Returns:
        The table of ``compare``, for "whole network" and "by region". A negative difference favours
        the regions.

    Examples:
        >>> from fastrfa import LogLinear
        >>> area, wet = pd.Series([10, 20, 40, 80, 160, 320, 640] * 2), pd.Series([0] * 7 + [1] * 7)
        >>> table = compare_regions(LogLinear(), area, (1 + wet) * area**0.7, wet, folds="loo")
        >>> bool(table["difference"]["by region"].max() < 0)
        True
    """
    model, seed = as_model(model), check_seed(seed)
    peaks = peaks_for([model], peaks, thresholds)
    plain = labelled = X
    if isinstance(regions, Regions):
        regions = regions.labels
    if not isinstance(regions, int | np.integer):
        plain, labels = _split(X, Q, regions)
        labelled, regions = plain.assign(**{_COLUMN: labels}), _COLUMN

    regional = ByRegion(model, regions, **model._table_options)
    fits = {WHOLE: (model, plain), REGIONAL: (regional, labelled)}
    nested = {"folds": folds, "level": level, "seed": seed, "peaks": peaks}
    return score_table(
        {name: jackknife(*fit, Q, sample_weight, peaks=peaks) for name, fit in fits.items()},
        {name: cross_validate(*fit, Q, sample_weight, **nested) for name, fit in fits.items()},
        baseline=WHOLE,
    )


def _split(X: Any, Q: Any, regions: Any) -> tuple[pd.DataFrame, pd.Series]:
    """The descriptors and the labels. A station with no region is blanked for both sides."""
    table = as_table(X, "X") if is_labelled(X) else aligned(X, as_table(Q, "Q").index, "X")
    if isinstance(regions, str):
        check_columns(table, [regions], "regions names")
        table, regions = table.drop(columns=regions), table[regions]
    labels = aligned(regions, table.index, "regions", is_labelled(X) or is_labelled(Q)).iloc[:, 0]
    warn_of({NO_REGION: labels.isna().to_numpy()}, table.index, "Left out of the comparison")
    return table.where(labels.notna(), axis=0), labels
