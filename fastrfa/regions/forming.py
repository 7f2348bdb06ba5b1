"""Three ways to divide a network: by the user's labels, by clustering, and by density shape."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.atsite.seasons import SEASONS, flood_seasons
from fastrfa.atsite.shape import SHAPES, density_shape
from fastrfa.data.encoding import label_text
from fastrfa.data.frames import as_locations
from fastrfa.data.notes import FAULT, Note, Notes, any_of, note_column, warn_of
from fastrfa.data.records import Records
from fastrfa.data.tables import aligned, is_labelled
from fastrfa.errors import InputError, check_count, counted, listing, warn, warning_once
from fastrfa.regions.catchments import Catchments
from fastrfa.regions.clustering import cluster_centres, cluster_names, nearest_centre
from fastrfa.regions.delineation import delineate
from fastrfa.regions.heterogeneity import DEFINITELY, Homogeneity, check_simulations, examine
from fastrfa.regions.moments import RATIOS, moments_and_records
from fastrfa.regions.partition import Regions, announce, warn_by_region
from fastrfa.regions.region import FEWEST_YEARS, Region, has_ratios
from fastrfa.runtime.scheduler import progress
from fastrfa.runtime.seeds import check_seed
from fastrfa_kernels.jit import Floats

NO_REGION = Note("no_region", "no region", FAULT)
_NO_RATIOS = Note("no_ratios", f"no L-moment ratios, which need {FEWEST_YEARS} unlike peaks", FAULT)
_NO_SITE = Note("no_site", "not among the sites", FAULT)
_COUNTS = (*range(1, 11), 12, 14, 17, 20, 25, 30, 40, 50)  # of clusters, when none is given
# An H1 of 2 has a standard error of about 0.25 from so few simulations, so it does not pass for 4.
_FEW_SIMULATIONS, _PLAINLY = 64, 4.0


def given_regions(
    peaks: Any,
    labels: Any = None,
    sites: Any = None,
    *,
    coords: Any = None,
    transform: Any = "auto",
    simulations: int = 500,
    seed: int | None = 0,
) -> Regions:
    """Test regions of your own (Hosking and Wallis 1997).

    Args:
        peaks: a table of peaks, or of L-moments.
        labels: each site's region, as a Series or a mapping. None makes them all one region.
        sites: descriptors, a location or both, by site. With them, ``assign`` can place a new site.
        coords: the two columns of ``sites`` that are a location.
        transform: of the descriptors, as for ``Model``.
        simulations: how many simulated regions each homogeneity test uses.
        seed: of the random numbers; None draws one.

    Examples:
        >>> flows = np.random.default_rng(1).gumbel(90, 30, 180)
        >>> peaks = pd.DataFrame({"site": np.repeat([*"abcdef"], 30), "peak": flows})
        >>> labels = dict(zip("abcdef", ["east"] * 4 + ["west"] * 2, strict=True))
        >>> given_regions(peaks, labels).table["stations"].to_dict()
        {'east': 4, 'west': 2}
    """
    return Network.of(peaks, simulations, seed).labelled(labels, sites, coords, transform)


def cluster_regions(
    peaks: Any,
    sites: Any,
    count: int | None = None,
    *,
    coords: Any = None,
    transform: Any = "auto",
    min_stations: int = 7,
    simulations: int = 500,
    seed: int | None = 0,
) -> Regions:
    """Cluster the stations by their descriptors, and test each cluster (Hosking and Wallis 1997).

    Args:
        peaks: a table of peaks, or of L-moments.
        sites: the descriptors, a row a site.
        count: of clusters. By default it is the smallest with no definitely heterogeneous region,
            or else the one with the fewest stations in such regions.
        coords: the two columns of ``sites`` that are a location.
        transform: of the descriptors, as for ``Model``.
        min_stations: the fewest in a region, when the count is not given. A given count is kept,
            with a warning of smaller regions.
        simulations: how many simulated regions each homogeneity test uses.
        seed: of the random numbers; None draws one.

    Examples:
        >>> rng, wet = np.random.default_rng(1), np.repeat([False, True], 8)
        >>> flows = rng.gumbel(100, np.repeat(np.where(wet, 15, 40), 40))
        >>> peaks = pd.DataFrame({"site": np.repeat(range(16), 40), "peak": flows})
        >>> rain = pd.DataFrame({"rain": rng.normal(np.where(wet, 1500, 600), 50)})
        >>> cluster_regions(peaks, rain).table["stations"].tolist()
        [8, 8]
    """
    network = Network.of(peaks, simulations, seed)
    catchments = network.place(sites, coords, transform)
    if count is not None:
        count = check_count("count", count, 1, len(catchments.points))
    min_stations = check_count("min_stations", min_stations, 2)
    centres, how = _choose_clusters(network, catchments.points, count, min_stations)
    encoding = catchments.encoding
    basis = ", ".join([*encoding.transforms, *(["location"] if encoding.projection else [])])
    names = cluster_names(nearest_centre(catchments.points, centres))
    method = f"Ward's method and k-means on {basis}\nCount: {how}"
    return network.divided(method, names, catchments, centres=centres)


@warning_once()
def shape_regions(
    peaks: Any,
    locations: Any,
    *,
    shapes: Any = None,
    min_stations: int = 4,
    simulations: int = 500,
    seed: int | None = 0,
) -> Regions:
    """Group neighbouring stations by density shape and flood season (Gingras 1992, section 5.1).

    Args:
        peaks: a table of peaks, with their dates if seasons are to count.
        locations: two coordinates for each site.
        shapes: your own classes by site, in place of those of ``density_shape``.
        min_stations: a smaller group joins a neighbour.
        simulations: how many simulated regions each homogeneity test uses.
        seed: of the random numbers; None draws one.

    Examples:
        >>> rng, east = np.random.default_rng(0), np.repeat(np.arange(12) > 5, 60)
        >>> fall, sites = east & (rng.random(720) < 0.4), np.repeat(range(12), 60)
        >>> peaks = pd.DataFrame({"site": sites, "peak": rng.normal(100 + 80 * fall, 10)})
        >>> peaks["date"] = [f"{1960 + i % 60}-{10 if f else 4:02}-15" for i, f in enumerate(fall)]
        >>> places = pd.DataFrame({"x": range(12), "y": 0})
        >>> shape_regions(peaks, places).table["stations"].to_dict()
        {'bimodal': 6, 'unimodal': 6}
    """
    network = Network.of(peaks, simulations, seed)
    if network.records is None:
        raise InputError("density shapes and seasons need the peaks, not a table of L-moments")
    locations = as_locations(locations)
    columns = list(network.matched(locations, "locations").columns)
    if len(columns) != 2:
        raise InputError(f"locations must have two columns, such as lon and lat, not {columns}")
    catchments = network.place(locations, columns, None)
    shapes = density_shape(network.records, seed=network.seed) if shapes is None else shapes
    found = network.matched(pd.Series(shapes) if isinstance(shapes, dict) else shapes, "shapes")
    found = found["shape" if "shape" in found else found.columns[0]].rename("shape")
    kinds = pd.Index(SHAPES).get_indexer(found)
    if len(strange := found[(kinds < 0) & found.notna()]):
        raise InputError(
            f"site {strange.index[0]} has the shape {strange.iloc[0]!r}: choose from {SHAPES}"
        )
    rows = network.usable()
    if (kinds[rows] < 0).all():
        raise InputError("no station has a density shape: each needs 10 peaks or more")

    method = "Neighbouring stations of one density shape"
    if network.records.dates is None:
        warn("no peak has a date, so the regions rest on shape and location alone")
        seasons = pd.DataFrame(0, found.index, list(SEASONS))
    else:
        seasons = flood_seasons(network.records).loc[found.index, list(SEASONS)]
        method += " and like flood seasons"
    evidence = kinds[rows], network.region().years, seasons.to_numpy(float)[rows]
    names = delineate(*evidence, catchments.points, check_count("min_stations", min_stations, 2))
    return network.divided(method, names, catchments, extra=pd.concat([found, seasons], axis=1))


@dataclass(frozen=True)
class Network:
    """Stations on their way into regions, in the order of their names, and those that drop out."""

    moments: pd.DataFrame
    records: Records | None
    simulations: int
    seed: int
    faults: Notes
    known: dict[tuple[str, ...], Homogeneity]  # by their stations, so that none is tested twice

    @classmethod
    def of(cls, peaks: Any, simulations: int, seed: int | None) -> "Network":
        moments, records = moments_and_records(peaks)
        moments = moments.sort_index()
        lacking = ~has_ratios(moments["years"].to_numpy(), moments[RATIOS].to_numpy())
        simulations, seed = check_simulations(simulations), check_seed(seed)
        return cls(moments, records, simulations, seed, {_NO_RATIOS: lacking}, {})

    def usable(self) -> np.ndarray:
        return ~any_of(self.faults, len(self.moments))

    def region(self) -> Region:
        return Region.of(self.moments[self.usable()])

    def matched(self, table: Any, what: str) -> pd.DataFrame:
        if not is_labelled(table):
            raise InputError(f"{what} must be indexed by site, so that it can meet the peaks")
        return aligned(table, self.moments.index, what)

    def place(self, sites: Any, coords: Any, transform: Any) -> Catchments:
        """The stations as points. Those that cannot be placed drop out."""
        table = self.matched(sites, "sites")
        self.faults[_NO_SITE] = table.isna().all(axis=1).to_numpy()
        rows = np.flatnonzero(self.usable())
        catchments, _, faults = Catchments.of(table.iloc[rows], coords, transform)
        for note, marked in faults.items():
            self.faults[note] = np.isin(np.arange(len(table)), rows[marked])
        return catchments

    def labelled(self, labels: Any, sites: Any, coords: Any, transform: Any) -> Regions:
        """The result of ``given_regions``."""
        if labels is None:
            names, method = np.full(len(self.moments), "all", dtype=object), "The whole network"
        else:
            table = self.matched(
                pd.Series(labels) if isinstance(labels, dict) else labels, "labels"
            )
            if table.shape[1] != 1:
                raise InputError("labels must be one column: the region of each station")
            names, method = label_text(table.iloc[:, 0]), "Regions as given"
            unlabelled = table.iloc[:, 0].isna().to_numpy() | (names == "")
            self.faults[NO_REGION] = unlabelled & self.usable()
        if sites is None:
            return self.divided(method, names[self.usable()])
        # A station that cannot be placed is still tested with its region; it only has no vote.
        names, table = names[self.usable()], self.matched(sites, "sites")[self.usable()]
        catchments, placed, faults = Catchments.of(table, coords, transform)
        warn_of(faults, table.index, "Stations that cannot help to place a new site")
        return self.divided(method, names, catchments, placed=placed)

    def remember(self, regions: Regions) -> None:
        """Take over the tests of regions of these stations, made with these simulations."""
        self.known.update({tuple(test._region.sites): test for test in regions.tests.values()})

    def tested(self, region: Region, names: np.ndarray) -> dict[str, Homogeneity]:
        order = sorted(set(names), key=lambda name: re.sub(r"\d+", lambda m: m[0].zfill(20), name))
        tests = {}
        with progress("Tests of regions", len(region)) as advance:
            for name in order:
                tests[name] = self.test(part := region.take(names == name))
                advance(len(part))
        return tests

    def glance(self, region: Region) -> float:
        """H1 from a few simulations, or from the whole test if that is hardly more."""
        if self.simulations < 4 * _FEW_SIMULATIONS:
            return float(self.test(region).H[0])
        return float(examine(region, _FEW_SIMULATIONS, self.seed).H[0])

    def test(self, region: Region) -> Homogeneity:
        if (members := tuple(region.sites.tolist())) not in self.known:
            self.known[members] = examine(region, self.simulations, self.seed)
        return self.known[members]

    def divided(
        self,
        method: str,
        names: np.ndarray,
        catchments: Catchments | None = None,
        *,
        placed: Any = slice(None),
        centres: Floats | None = None,
        extra: pd.DataFrame | None = None,
    ) -> Regions:
        """The result, from a region for each usable station."""
        sites, usable = self.moments.index, self.usable()
        warn_of(
            self.faults, sites, f"Left {counted((~usable).sum(), 'station')} out of the regions"
        )
        announce("Testing the regions", len(names))
        tests = self.tested(self.region(), names)
        warn_by_region("Tests of the regions", tests)
        stations = pd.concat([self.moments.drop(columns="note"), extra], axis=1)
        stations.insert(0, "region", pd.Series(names, sites[usable]))
        stations["discordancy"] = pd.concat([test.discordancy for test in tests.values()])
        stations["discordant"] = sites.isin([s for test in tests.values() for s in test.discordant])
        parts = zip(self.moments["note"], note_column(self.faults, len(sites)), strict=True)
        stations["note"] = ["; ".join(filter(None, both)) for both in parts]
        stations.attrs = dict(self.moments.attrs)
        kept = self.records, self.seed, catchments, names[placed], centres
        return Regions(method, stations, tests, *kept)


class _Clusters:
    """One count of clusters, judged first from a few simulations, and in full only on demand."""

    def __init__(self, network: Network, region: Region, points: Floats, centres: Floats) -> None:
        clusters = nearest_centre(points, centres)
        self.network, self.centres = network, centres
        self.parts = [region.take(clusters == cluster) for cluster in np.unique(clusters)]
        self.sizes = np.array([len(part) for part in self.parts])
        self.rough = np.array([network.glance(part) for part in self.parts])
        self.plainly = int(self.sizes[self.rough > _PLAINLY].sum())
        shares = self.sizes / len(region)
        error = np.sqrt(shares**2 @ (1 + self.rough**2) / _FEW_SIMULATIONS)  # with some to spare
        self.least_mean = float(shares @ self.rough - 4 * error)

    @cached_property
    def heterogeneous(self) -> int:
        """The stations in definitely heterogeneous regions."""
        pairs = zip(self.parts, self.rough, strict=True)
        test = self.network.test
        return sum(len(p) for p, h in pairs if h > _PLAINLY or test(p).H[0] >= DEFINITELY)

    @cached_property
    def mean(self) -> float:
        """The stations' mean H1."""
        H1 = [self.network.test(part).H[0] for part in self.parts]
        return float(np.average(H1, weights=self.sizes))


def _choose_clusters(
    network: Network, points: Floats, count: int | None, min_stations: int
) -> tuple[Floats, str]:
    """The centres of the clusters, and how their count was chosen."""
    if count is not None:
        centres = next(cluster_centres(points, [count]))
        if len(centres) < count:
            warn(f"the sites fall into only {counted(len(centres), 'cluster')}, not {count}")
        sizes = np.unique(nearest_centre(points, centres), return_counts=True)[1]
        if len(sizes) > 1 and (small := sorted(sizes[sizes < min_stations].tolist())):
            warn(
                f"Some regions have under {min_stations} stations ({listing(small)}), since "
                "min_stations does not apply to a given count: lower the count, or leave it out"
            )
        return centres, "as given"
    region = network.region()
    counts = [k for k in _COUNTS if k == 1 or k * min_stations <= len(points)]
    announce("Choosing the count of clusters", len(region))
    tried = []
    with progress("Counts of clusters", len(counts)) as advance:
        for centres in cluster_centres(points, counts, min_stations):
            tried.append(one := _Clusters(network, region, points, centres))
            if not one.plainly and not one.heterogeneous:
                return centres, "the fewest regions with none definitely heterogeneous"
            advance(1)
    # The bounds spare the whole tests of counts that cannot win.
    best, *others = sorted(tried, key=lambda one: (one.plainly, one.least_mean))
    for one in others:
        if one.plainly > best.heterogeneous or one.heterogeneous > best.heterogeneous:
            continue
        if one.heterogeneous < best.heterogeneous or (
            one.least_mean <= best.mean
            and (one.mean, tried.index(one)) < (best.mean, tried.index(best))
        ):
            best = one
    centres, left = best.centres, best.heterogeneous
    return centres, (
        f"every count tried, up to {counts[-1]}, has a definitely heterogeneous region; this one "
        f"leaves the fewest stations in them ({left:,})"
    )
