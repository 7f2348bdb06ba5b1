"""Small models that between them hold every kind of state that format 1 stored."""

from pathlib import Path

import pandas as pd

import fastrfa as rfa
from tests import simulated
from tests.release.plain import plain

FOLDER = Path(__file__).parents[1] / "models" / "saved" / "v1"
COORDS = ("x_km", "y_km")
SIDES = ["east", "west"]


def with_sides(X):
    return X.assign(side=[SIDES[int(x < 250)] for x in X["x_km"]])


def variants():
    """Each fitted model with its name, and the targets at which it is checked."""
    X, Q, years = simulated.network(24, coords=True)
    X, Q = with_sides(X.drop(columns="slope")), Q[["Q2", "Q100"]]
    X.loc[X.index[:2], "side"] = "island"  # too small for a fit of its own
    targets = with_sides(simulated.network(3, seed=1, coords=True)[0].drop(columns="slope"))
    targets.loc[targets.index[0], "side"] = "island"
    peaks = simulated.peaks_of(Q, years)
    two, three = ["area", "rain"], ["area", "rain", "lakes"]
    placed, sided = [*two, *COORDS], [*two, "side"]
    gam = rfa.GAM(k=4)
    recipes = {
        "by-region-gam": (rfa.ByRegion(gam, "side", min_stations=8), ["area", "side"]),
        "by-region-clusters": (rfa.ByRegion(None, 2, min_stations=6, coords=COORDS), placed),
        "cca-gam-tuned": (rfa.CCARegion(gam), two),
        "index-flood-kriging": (
            rfa.IndexFlood(regions="side", model=rfa.Kriging(), coords=COORDS),
            [*placed, "side"],
        ),
        "index-flood-clusters": (rfa.IndexFlood("gev", regions=2, descriptors=["rain"]), two),
        "loglinear-subsets": (rfa.LogLinear("subsets", per="area"), three),
        "additive-spans": (rfa.Additive([0.8, 1, 0], degree=2, kernel="normal"), three),
        "additive-jackknife": (rfa.Additive(criterion="jackknife", step=0.3), two),
        "kriging-stationary": (rfa.Kriging(stationary=True, per="area"), two),
        "auto-no-coords": (rfa.Auto(), two),
        "gam-gamma": (rfa.GAM("gcv", 4, "gamma", linear=["area"]), two),
        "gam-stepwise": (rfa.GAM("reml", 4, select="stepwise"), three),
        "gam-surface": (rfa.GAM("ubre", 4, scale=0.1, k_coords=6, coords=COORDS), placed),
        "depth-given": (rfa.DepthWeighted("linear", (0.1, 0.8), distance_flows=["Q2"]), two),
        "depth-uniform": (rfa.DepthWeighted("uniform"), two),
        "depth-indicator": (rfa.DepthWeighted("indicator", criterion="rmse_log"), two),
        "kernel-given": (rfa.KernelRegression({"area": 1.0, "rain": 0.4}, 1), two),
        "kernel-density": (rfa.KernelRegression(criterion="density"), two),
        "roi-subsets": (rfa.RegionOfInfluence(select="subsets", taper=True), three),
        "roi-given": (rfa.RegionOfInfluence([12, 15], "euclidean"), two),
    }
    for name, (model, columns) in recipes.items():
        pooled = peaks if isinstance(model, rfa.IndexFlood) else None
        yield name, model.fit(X[columns], Q, years, peaks=pooled), targets[columns]

    whole = rfa.ByRegion(regions="side", min_stations=6).fit(X[sided], Q, years)
    yield "by-region-small", whole, targets[sided]
    yield "by-region-member", whole.models_["east"], targets[sided]
    arrays = rfa.LogLinear(return_periods=[2, 100]).fit(X[two].to_numpy(), Q.to_numpy())
    yield "loglinear-arrays", arrays, targets[two].set_axis(list(arrays.transforms_), axis=1)
    series = rfa.LogLinear(transform={"area": "log", "rain": None}).fit(X[two], Q["Q100"])
    yield "loglinear-series", series, targets[two]
    lonlat = {"x_km": "lon", "y_km": "lat"}
    X, targets = (
        t[placed]
        .assign(x_km=t["x_km"] / 100 - 70, y_km=t["y_km"] / 100 + 44)
        .rename(columns=lonlat)
        for t in (X, targets)
    )
    Q.attrs["units"] = "m3/s"
    yield "kriging-degrees", rfa.Kriging(coords=("lon", "lat")).fit(X, Q, years), targets


def table_of(name):
    """The kept table beside a saved model: the targets, and the release's estimates there."""
    table = pd.read_csv(FOLDER / f"{name}.csv", index_col="site")
    estimates = table.filter(regex="^Q|^note$").fillna({"note": ""})
    return table.drop(columns=estimates.columns), estimates


def whole(model, targets, attributes=None):
    """All that a user can ask of a loaded model, but its estimates."""
    attributes = attributes or [n for n in dir(model) if n.endswith("_") and n[0] != "_"]
    predicted = model.predict(targets)
    return {
        "repr": repr(model),
        "summary": str(model.summary()).splitlines(),
        "predict": [type(predicted).__name__, plain(predicted)],
        "diagnose": plain(model.diagnose(targets)),
        "attributes": {name: plain(getattr(model, name)) for name in attributes},
    }


def record():
    """Add the files that are missing, and describe every file as the release loads it."""
    for name, model, targets in variants():
        if not (path := FOLDER / f"{name}.rfa").exists():
            rfa.save(model, path)
            targets.join(model.estimate(targets)).to_csv(path.with_suffix(".csv"))
    return {
        path.stem: whole(rfa.load(path), table_of(path.stem)[0])
        for path in sorted(FOLDER.glob("*.rfa"))
    }
