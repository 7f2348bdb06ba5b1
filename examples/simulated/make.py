"""Writes the simulated network in this folder. No row of it describes a real river."""

from pathlib import Path

import numpy as np
import pandas as pd

STATIONS, TARGETS, SHAPE = 90, 6, -0.08
rng = np.random.default_rng(7)
count = STATIONS + TARGETS
names = [f"SIM{i + 1:03d}" for i in range(STATIONS)] + [f"NEW{i + 1}" for i in range(TARGETS)]
lon, lat = rng.uniform(-68, -64, count), rng.uniform(45, 48, count)
area = np.exp(rng.normal(5.3, 1.2, count))
area[-1] = 12_000  # beyond every station, to show the note
sites = pd.DataFrame(
    {
        "area_km2": area.round(1),
        "precip_mm": (1150 * np.exp(0.1 * (46.5 - lat) + rng.normal(0, 0.12, count))).round(),
        "slope_pct": (14 * area**-0.18 * np.exp(rng.normal(0, 0.4, count))).round(2),
        "lake_pct": np.maximum(rng.normal(1.5, 3, count), 0).round(1),
        "lon": lon.round(3),
        "lat": lat.round(3),
    },
    pd.Index(names, name="site"),
)
index_flow = np.exp(
    -0.6
    + 0.85 * np.log(area)
    + 1.3 * np.log(sites["precip_mm"] / 1150)
    + 0.35 * np.tanh(1.5 * np.log(sites["slope_pct"] / 5))
    - 0.18 * np.sqrt(sites["lake_pct"])
    + 0.25 * np.sin(1.6 * lon) * np.cos(1.8 * lat)
    + rng.normal(0, 0.12, count)
)

records = []
for site in names[:STATIONS]:
    years = np.arange(2025 - (6 if site == "SIM090" else rng.integers(14, 60)), 2025)
    gev = (1 - (-np.log(rng.random(years.size))) ** SHAPE) / SHAPE
    peaks = index_flow[site] * (1 + 0.3 * np.exp(rng.normal(0, 0.1)) * gev)
    in_spring = rng.random(years.size) < 0.5 + 0.15 * (sites.at[site, "lat"] - 45)
    days = np.where(in_spring, rng.normal(112, 14, years.size), rng.normal(310, 25, years.size))
    dates = pd.to_datetime(years.astype(str)) + pd.to_timedelta(days.clip(0, 364).round(), "D")
    records.append(
        pd.DataFrame({"site": site, "year": years, "peak": peaks.round(2), "date": dates})
    )

folder = Path(__file__).parent
pd.concat(records).rename(columns={"peak": "peak (m3/s)"}).to_csv(folder / "peaks.csv", index=False)
sites[:STATIONS].to_csv(folder / "sites.csv")
sites[STATIONS:].to_csv(folder / "targets.csv")

# The first station with its history: from 1870, every flood above a threshold was noted.
gauged, first_year = records[0].assign(status="systematic").drop(columns="date"), 1870
site, years = names[0], np.arange(first_year, gauged["year"].min())
gev = (1 - (-np.log(rng.random(years.size))) ** SHAPE) / SHAPE
old = pd.DataFrame({"site": site, "year": years, "peak": index_flow[site] * (1 + 0.3 * gev)})
lower = round(2.3 * index_flow[site])
noted = old[old["peak"] > lower].round().assign(status="historic")
gauge = pd.concat([noted, gauged]).rename(columns={"peak": "peak (m3/s)"})
gauge.to_csv(folder / "gauge.csv", index=False)
threshold = {"site": site, "first_year": first_year, "last_year": years[-1], "lower": lower}
pd.DataFrame([threshold]).to_csv(folder / "thresholds.csv", index=False)

# Three bridges on that station's river.
bridges = sites.loc[[site] * 3].assign(gauge=site)
bridges.index = pd.Index(["Upstream", "Downstream", "Mouth"], name="site")
bridges["area_km2"] = (bridges["area_km2"] * [0.8, 1.15, 3]).round(1)
bridges.to_csv(folder / "bridges.csv")
