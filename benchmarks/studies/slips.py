"""What one slip in a real network does to the design floods: see docs/evidence/suspects.md.

    python -m benchmarks.studies.slips [clean] [slips] [copies] [cost]

Every fifth station is a target. The model is the default one, set up by the main job.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd

import fastrfa as rfa
from fastrfa.job.assembly import assemble
from fastrfa.suspects.copies import shared_peaks
from tests import simulated
from tests.shared import SHARED

_US = ["area_km2", "precip_cm", "temp_c", "elev_m", "slope_pct", "bfi_pct"]
NETWORKS = {  # the area first, and the rainfall second
    "us_hcdn2009": _US,
    "uk_feh1000": ["dtm_area", "saar", "bfihost", "farl", "dpsbar", "urbext1990"],
    "canada_atlantic": ["area_km2", "precip_mm", "elev_m", "slope_pct", "water_pct"],
    "us_midwest": _US,
    "us_michigan": _US,
    "us_texas": ["area_mi2", "precip_in", "channel_slope"],
}
SCALES = {"x35.3": 35.3, "/35.3": 1 / 35.3, "x10": 10.0, "x1000": 1000.0}
KINDS = [*SCALES, "-99", "9999", "area x1000", "swapped", "peak x1000"]
TRIED = 20  # stations, for each kind and network
REFITTED = 2  # of those where the slip is missed


class Case:
    """A network's stations, and the targets with their own Q100."""

    def __init__(self, name, fifth=0):
        folder, self.descriptors = SHARED / "data/networks" / name, NETWORKS[name]
        sites = rfa.read_sites(folder / "sites.csv")
        peaks = rfa.read_peaks(folder / "peaks.csv") if name != "us_texas" else None
        whole = assemble(sites, peaks, descriptors=self.descriptors, keep="all")
        usable = whole.X.dropna().index.intersection(whole.Q.index[(whole.Q > 0).all(axis=1)])
        # A target whose own record is among the stations, under another name, is not ungauged.
        pairs = [] if peaks is None else shared_peaks(whole.records)
        twins = [whole.records.sites[row] for pair in pairs for row in pair]
        self.targets = sites.loc[usable[fifth::5].difference(twins)]
        self.coords = list(whole.coords)
        self.truth = whole.Q["Q100"][self.targets.index]
        self.sites = sites.loc[usable.difference(self.targets.index)]
        self.peaks = None if peaks is None else peaks[peaks["site"].isin(self.sites.index)]

    def network(self, sites, peaks, **choices):
        how = {"descriptors": self.descriptors, "coords": self.coords, **choices}
        return assemble(sites, peaks, self.targets, models=["auto"], **how)

    def estimates(self, network):
        model = network.model("auto").fit(network.X, network.Q, network.years)
        return model.estimate(self.targets)

    def slipped(self, kind, site):
        sites = self.sites.astype(dict.fromkeys(self.descriptors, float))
        peaks = None if self.peaks is None else self.peaks.copy()
        if kind in SCALES and peaks is None:
            flows = sites.filter(regex=r"^q\d").columns
            sites = sites.astype(dict.fromkeys(flows, float))
            sites.loc[site, flows] *= SCALES[kind]
        elif kind in SCALES:
            peaks.loc[peaks["site"] == site, "peak"] *= SCALES[kind]
        elif kind == "peak x1000":
            peaks.loc[peaks.index[(peaks["site"] == site) & (peaks["peak"] > 0)][3], "peak"] *= 1000
        elif kind == "area x1000":
            sites.loc[site, self.descriptors[0]] *= 1000
        elif kind == "swapped":
            sites.loc[site, self.coords] = sites.loc[site, self.coords[::-1]].to_numpy()
        else:
            sites.loc[site, self.descriptors[1]] = float(kind)
        return sites, peaks


def clean():
    """The stations named, and the error of Q100 at all five fifths with and without the checks."""
    for name in NETWORKS:
        errors = {None: [], "all": []}
        for case in (Case(name, fifth) for fifth in range(5)):
            for keep, found in errors.items():
                flows = case.estimates(case.network(case.sites, case.peaks, keep=keep))["Q100"]
                found.extend(np.log(flows / case.truth))
        checked, plain = (np.sqrt(np.nanmean(np.square(found))) for found in errors.values())
        gains = np.square(errors[None]) - np.square(errors["all"])
        error = np.nanstd(gains) / np.sqrt(len(gains)) / (2 * plain**2)
        folder = SHARED / "data/networks" / name
        peaks = None if case.peaks is None else rfa.read_peaks(folder / "peaks.csv")
        whole = case.network(rfa.read_sites(folder / "sites.csv"), peaks)
        named = whole.verdicts.table().groupby(["what", "done"])["site"].nunique().to_dict()
        stations = whole.model("auto")._prepare(whole.X, whole.Q, whole.years, None)[1]
        print(
            f"{name}: {len(stations)} stations; rmse_log {plain:.4f} unchecked, {checked:.4f} "
            f"({checked / plain - 1:+.2%} +- {error:.2%}); "
            f"rivers {stations.rivers is not None}; {named}"
        )


def slips():
    """How often a slip is kept from the fit, and how far a missed one moves the worst target."""
    table = {}
    for name in NETWORKS:
        case = Case(name)
        tried = np.random.default_rng(0).choice(case.sites.index, TRIED, replace=False)
        for kind in KINDS if case.peaks is not None else KINDS[:-1]:
            networks = {site: case.network(*case.slipped(kind, site)) for site in tried}
            missed = [site for site, net in networks.items() if site not in net.verdicts.unused()]
            moves = [_move(case, networks[site], site) for site in missed[:REFITTED]]
            table[kind, name] = f"{TRIED - len(missed)}" + (f" ({max(moves):.0%})" if moves else "")
        moves = [_move(case, case.network(case.sites, case.peaks), site) for site in tried[:5]]
        table["no slip", name] = f"({max(moves):.0%})"
    print(f"Found of {TRIED} (the worst target's move, over the first {REFITTED} that were missed)")
    print(pd.Series(table).unstack().loc[[*KINDS, "no slip"]].to_string())
    case, site = Case("us_hcdn2009"), "03281100"
    if site not in case.sites.index:
        case = Case("us_hcdn2009", 1)
    for kind in KINDS:
        network = case.network(*case.slipped(kind, site))
        found = site in network.verdicts.unused()
        print(f"{site} {kind}: found {found}, worst move {_move(case, network, site):.1%}")


def _move(case, network, site):
    without = case.estimates(case.network(case.sites, case.peaks, exclude=[site]))["Q100"]
    return np.expm1(np.log(case.estimates(network)["Q100"] / without).abs().max())


def copies():
    """The intervals of Q100 when every station has a copy, or a second gauge on its river."""
    rng = np.random.default_rng(0)
    for name in NETWORKS:
        case = Case(name)
        if case.peaks is None:
            continue
        line = [f"{name}:"]
        for kind in ("clean", "doubled", "half copied", "one river"):
            sites, peaks = case.sites.copy(), case.peaks.copy()
            if kind == "half copied":
                peaks = peaks[::2]
            elif kind == "one river":
                growth = pd.Series(rng.uniform(1.05, 1.3, len(sites)), sites.index)
                sites[case.descriptors[0]] *= growth
                shift = rng.normal(0, 0.005, (len(sites), 2)) * sites[case.coords].std().to_numpy()
                sites[case.coords] += shift
                peaks["peak"] *= peaks["site"].map(growth) ** 0.7 * rng.normal(1, 0.05, len(peaks))
            count = 1 if kind == "clean" else 2
            sites = pd.concat([case.sites, sites.rename(index="{}b".format)][:count])
            peaks = pd.concat([case.peaks, peaks.assign(site=peaks["site"] + "b")][:count])
            found = case.estimates(case.network(sites, peaks))
            held = case.truth.between(found["Q100_lower"], found["Q100_upper"]).mean()
            width = (found["Q100_upper"] / found["Q100_lower"]).median()
            line.append(f"{kind} {held:.0%} x{width:.2f};")
        print(*line)


def cost():
    """The processor time of assembling a simulated network, which includes all the checks."""
    for count in (1000, 1000, 10_000, 100_000):  # the first loads the kernels
        X, Q, years = simulated.network(count, coords=True)
        peaks = simulated.peaks_of(Q, years)
        times = [time.process_time()]
        network = assemble(X, peaks, models=["auto"])
        network.model("auto")._prepare(network.X, network.Q, network.years, None)
        times.append(time.process_time())
        if count <= 1000:
            rfa.estimate(X, peaks)
            times.append(time.process_time())
        named = network.verdicts.table()["what"].value_counts().to_dict()
        print(
            f"{count:,} stations: seconds (then the whole job's) {np.diff(times).round(2)} {named}"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", rfa.DataWarning)
    for study in (clean, slips, copies, cost):
        if study.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            study()
