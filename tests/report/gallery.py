"""Every plot, ready to draw for any network."""

from functools import partial

import numpy as np

import fastrfa as rfa
from fastrfa.report import plot
from tests.atsite.test_over_threshold import river


def gallery(peaks, X, coords, area):
    at_site = rfa.at_site(peaks, [2, 10, 100]).dropna()
    X = X.loc[at_site.index].dropna()
    Q, years, target = at_site.loc[X.index, ["Q10", "Q100"]], at_site["years"], X.iloc[[3]]
    peaks = peaks[peaks["site"].isin(X.index)]
    sample = peaks.loc[peaks["site"] == years[X.index].idxmax(), "peak"]
    curves = [rfa.fit(sample, method) for method in ("gev", "kernel", "locpoly")]
    boot = rfa.bootstrap(sample, [1.1, 2, 10, 100, 500], resamples=200)

    def fitted(model):
        return model.set_params(coords=coords).fit(X, Q, years)

    gam, additive = fitted(rfa.GAM()), fitted(rfa.Additive())
    cca, depth = (
        fitted(rfa.CCARegion(per=area)),
        fitted(rfa.DepthWeighted(coefficients=(30, 7), per=area)),
    )
    result = rfa.jackknife(rfa.LogLinear(coords=coords), X, Q, years)
    models = {"log-linear": rfa.LogLinear(coords=coords), "GAM": rfa.GAM(coords=coords)}
    side = (X[coords[0]] > X[coords[0]].median()).map({True: "east", False: "west"})
    growth = {
        name: rfa.growth_curve(peaks[peaks["site"].map(side) == name], simulations=100)
        for name in ("east", "west")
    }
    parents = {"gumbel": rfa.distribution("gumbel", location=100, scale=30)}
    study = rfa.simulate(
        parents, [40], ["gev", "gumbel", "kernel"], [10, 100, 500], replicates=100, estimates=True
    )
    units, residuals = {"units": peaks.attrs.get("units")}, np.log(Q / result.predictions)["Q100"]
    return [
        partial(plot.frequency_curve, curves, boot, **units),
        partial(plot.frequency_curve, curves[0], level=0.9, **units),
        partial(plot.mean_excess, river()),
        partial(plot.threshold_stability, river()),
        partial(plot.threshold_stability, river(), 100),
        partial(plot.density, curves[:2], **units),
        partial(plot.density, curves[1], cumulative=True, **units),
        partial(plot.smoothing_criterion, curves[1], **units),
        partial(plot.smoothing_criterion, curves[2]),
        partial(plot.left_out_peaks, curves[2], **units),
        partial(plot.seasons, rfa.flood_seasons(peaks)),
        partial(plot.ratio_diagram, peaks, tcev=True),
        partial(plot.ratio_diagram, peaks, side),
        partial(plot.growth_curves, growth),
        partial(plot.station_map, X[coords], side, targets=target),
        partial(plot.station_map, X[coords], residuals.rename("ln Q100: observed less estimated")),
        partial(plot.term, gam, area),
        partial(plot.term, additive, X.columns.drop([area, *coords])[0]),
        partial(plot.response, cca),
        partial(plot.surface, gam),
        partial(plot.data_gaps, gam, X[:5] * 1.5),
        partial(plot.left_out, result),
        partial(plot.errors, result),
        partial(plot.tuning_curve, additive),
        partial(plot.tuning_curve, cca),
        partial(plot.tuning_curve, fitted(rfa.RegionOfInfluence())),
        partial(plot.canonical_space, cca, target),
        partial(plot.canonical_space, cca, space=("V1", "W1")),
        partial(plot.station_weights, depth, target),
        partial(plot.station_weights, cca, target),
        partial(plot.weight_functions, depth),
        partial(plot.convergence, depth),
        partial(plot.correlation, rfa.GLS(coords=coords).fit(X, Q, years, peaks=peaks)),
        partial(plot.trend, peaks[peaks["site"] == years[X.index].idxmax()]),
        partial(plot.study_boxes, study),
        partial(plot.comparison, rfa.compare(models, X, Q, years, folds=3)),
    ]
