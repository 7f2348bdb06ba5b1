"""The tables of docs/accuracy.md: python -m benchmarks.studies.accuracy TABLE [MODEL ...].

TABLE is networks, others, coverage, small, short or national. All need the data in ../shared.
"""

import sys
import warnings
from functools import cache

import numpy as np
import pandas as pd

import fastrfa as rfa
from fastrfa.models.registry import MODELS, model_class
from tests import shared

FLOWS = ["Q2", "Q100"]
US = ["area_km2", "precip_cm", "elev_m", "bfi_pct", "slope_pct", "lake_pct"]
CANADA = ["area_km2", "precip_mm", "elev_m", "slope_pct", "water_pct", "stream_density_km_km2"]
OTHERS = {"us_midwest": US, "us_michigan": US, "canada_atlantic": CANADA}
DEGREES = ("lon", "lat")


def sites_of(network):
    return shared.read_shared(f"data/networks/{network}/sites.csv").set_index("site")


@cache
def peaks_of(network):
    return rfa.read_peaks(shared.shared(f"data/networks/{network}/peaks.csv"))


@cache
def problem(network):
    """Descriptors, flows, record lengths, folds, and the arguments that describe the columns."""
    if network in shared.NETWORKS:
        X, Q, years, folds = shared.table(network, coords=True)
        return X, Q[FLOWS], years, folds, {"transform": None, "coords": shared.COORDS}
    flows = rfa.at_site(peaks_of(network), [2, 100])
    X = sites_of(network)[[*OTHERS[network], *DEGREES]]
    return X, flows[FLOWS], flows["years"], 10, {"coords": DEGREES}


@cache
def validated(name, network):
    X, Q, years, folds, arguments = problem(network)
    level = 0.9 if name == "auto" else None
    has_peaks = (shared.SHARED / f"data/networks/{network}/peaks.csv").exists()
    peaks = peaks_of(network) if has_peaks and model_class(name)().needs.peaks else None
    model = model_class(name)(**arguments)
    return rfa.cross_validate(model, X, Q, years, folds=folds, level=level, peaks=peaks)


def rmse(flows, truth):
    return float(np.sqrt(np.nanmean(np.log(flows / truth) ** 2)))


def pair(values, form=".3f"):
    return " / ".join(format(value, form) for value in values)


def networks(*names):
    """Each model beside the other programs, and its ratios to the best of those."""
    reference = shared.read_shared("reference/accuracy.csv").set_index(["network", "flow"])
    peers = reference[["mgcv", "mgcv_spatial", "boosted_trees", "extra_trees"]]

    def row(label, errors):
        ratios = errors / peers.min(axis=1)
        summary = f"{np.exp(np.log(ratios).mean()):.3f}", f"{ratios.max():.3f}"
        return [label, *(pair(errors[network]) for network in shared.NETWORKS), *summary]

    yield ["Model", *shared.NETWORKS, "Mean ratio", "Worst ratio"]
    # Two of these networks lack peaks. GLS can do without, and the others that take them cannot.
    for name in names or [n for n in MODELS if n == "gls" or not model_class(n)().needs.peaks]:
        scores = {n: validated(name, n).scores["rmse_log"] for n in shared.NETWORKS}
        yield row(f"`{model_class(name).__name__}`", pd.concat(scores, names=peers.index.names))
    scores = {}
    for network in shared.NETWORKS:
        X, Q, years, folds, _ = problem(network)
        X, model = X.drop(columns=list(shared.COORDS)), rfa.Auto(transform=None)
        scores[network] = rfa.cross_validate(model, X, Q, years, folds=folds).scores["rmse_log"]
    yield row("`Auto`, no coordinates", pd.concat(scores, names=peers.index.names))
    for name in peers:
        yield row(name, peers[name])


def others(*names):
    """Networks that are fitted from their raw files."""
    yield ["Model", *OTHERS]
    for name in names or MODELS:
        errors = (pair(validated(name, network).scores["rmse_log"]) for network in OTHERS)
        yield [f"`{model_class(name).__name__}`", *errors]


def coverage():
    """How often Auto's 90% interval holds the left-out flow, in percent."""
    yield ["Network", "Stations", "All", "Smallest quarter", "Largest quarter", "Upper / lower"]
    for network in [*shared.NETWORKS, *OTHERS]:
        result = validated("auto", network)
        observed, lower, upper = (t.dropna() for t in (result.observed, result.lower, result.upper))
        held = (lower <= observed) & (observed <= upper)
        size = problem(network)[0].iloc[:, 0].reindex(held.index).rank(pct=True)
        shares = [100 * rows.mean() for rows in (held, held[size <= 0.25], held[size > 0.75])]
        factors = pair((upper / lower).median(), ".1f")
        yield [network, str(len(held)), *(pair(share, ".1f") for share in shares), factors]


def small(draws=10):
    """Samples of each network, scored on its other stations, with useless descriptors added."""
    yield ["Stations", "Useless descriptors", "Mean ratio", "Worst ratio", "Coverage"]
    for count, useless in [(30, 0), (30, 100), (100, 0), (100, 100), (400, 0), (400, 100)]:
        rng, ratios, held = np.random.default_rng(count), [], []
        for network in shared.NETWORKS * draws:
            X, Q, years, _, arguments = problem(network)
            noise = pd.DataFrame(rng.normal(size=(len(X), 100)), X.index).iloc[:, :useless]
            fitted = X.index.isin(rng.choice(X.index, count, replace=False))
            wide, truth = X.join(noise.add_prefix("useless")), Q[~fitted]
            auto = rfa.Auto(**arguments).fit(wide, Q[fitted], years)
            linear = rfa.LogLinear(**arguments).fit(X, Q[fitted], years)
            errors = (
                rmse(auto.predict(wide[~fitted]), truth),
                rmse(linear.predict(X[~fitted]), truth),
            )
            lower, upper = auto.predict_interval(wide[~fitted])
            ratios.append(errors[0] / errors[1])
            held.append(((lower <= truth) & (truth <= upper)).mean(axis=None))
        found = (
            f"{np.exp(np.log(ratios).mean()):.2f}",
            f"{max(ratios):.2f}",
            f"{100 * np.mean(held):.1f}",
        )
        yield [str(count), str(useless), *found]


def short():
    """A few years drawn from each long record, scored against the flows of its other years."""
    yield ["Network", "Years", "At-site", "Regional", "Combined"]
    for network in ["uk_feh1000", "us_hcdn2009", "us_midwest"]:
        result, peaks = validated("auto", network), peaks_of(network)
        bounds = result.lower.add_suffix("_lower"), result.upper.add_suffix("_upper")
        regional = pd.concat([result.predictions, *bounds], axis=1).dropna()
        peaks = peaks[peaks["status"] == "systematic"].sample(frac=1, random_state=0)
        peaks = peaks[peaks.groupby("site")["peak"].transform("size") >= 35]
        for years in (5, 10, 15):
            drawn = peaks.groupby("site").cumcount() < years
            own = rfa.at_site(peaks[drawn], [2, 100], min_years=5, level=0.9, resamples=200)
            truth = rfa.at_site(peaks[~drawn], [2, 100])
            tables = own, regional, rfa.combine(own, regional)
            usable = pd.concat([t[FLOWS] for t in (truth, *tables)], axis=1, join="inner").gt(0)
            sites = usable.index[usable.all(axis=1)]
            errors = ([rmse(t.loc[sites, q], truth.loc[sites, q]) for q in FLOWS] for t in tables)
            yield [network, str(years), *map(pair, errors)]


def national():
    """A model of the reference gauges, applied to every site of us_gages2."""
    _, Q, years, _ = shared.table("us_hcdn2009")
    model = rfa.Auto(coords=DEGREES, transform={"slope_pct": "sqrt"})
    found = model.fit(sites_of("us_hcdn2009")[[*US, *DEGREES]], Q, years).estimate(
        sites_of("us_gages2")
    )
    yield ["Outcome", "Sites"]
    yield ["estimated, with no note", f"{(found['note'] == '').sum():,}"]
    yield ["estimated, with notes", f"{(found['Q100'].notna() & (found['note'] != '')).sum():,}"]
    yield ["not estimated", f"{found['Q100'].isna().sum():,}"]
    for note, count in found["note"].str.split("; ").explode().value_counts().drop("").items():
        yield [f"note: {note}", f"{count:,}"]


def main(table="networks", *names):
    warnings.simplefilter("ignore", rfa.DataWarning)
    tables = {make.__name__: make for make in (networks, others, coverage, small, short, national)}
    for number, cells in enumerate(tables[table](*names)):
        print("| " + " | ".join(cells) + " |", flush=True)
        if number == 0:
            print("|" + "---|" * len(cells))


if __name__ == "__main__":
    main(*sys.argv[1:])
