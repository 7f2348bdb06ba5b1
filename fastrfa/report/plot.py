"""``rfa.plot``: every figure. Each takes an optional ``ax``, returns it, and needs matplotlib."""

from fastrfa.report.model_plots import (
    correlation,
    data_gaps,
    errors,
    left_out,
    response,
    surface,
    term,
    tuning_curve,
)
from fastrfa.report.neighbourhood_plots import (
    canonical_space,
    convergence,
    station_weights,
    weight_functions,
)
from fastrfa.report.region_plots import growth_curves, ratio_diagram, station_map
from fastrfa.report.site_plots import (
    density,
    frequency_curve,
    left_out_peaks,
    seasons,
    smoothing_criterion,
)
from fastrfa.report.study_plots import comparison, study_boxes
from fastrfa.report.threshold_plots import mean_excess, threshold_stability
from fastrfa.report.trend_plots import trend

__all__ = [
    "canonical_space",
    "comparison",
    "convergence",
    "correlation",
    "data_gaps",
    "density",
    "errors",
    "frequency_curve",
    "growth_curves",
    "left_out",
    "left_out_peaks",
    "mean_excess",
    "ratio_diagram",
    "response",
    "seasons",
    "smoothing_criterion",
    "station_map",
    "station_weights",
    "study_boxes",
    "surface",
    "term",
    "threshold_stability",
    "trend",
    "tuning_curve",
    "weight_functions",
]
