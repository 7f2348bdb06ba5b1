"""A small simulated network, made with NumPy alone so that it tests nothing by itself."""

import numpy as np
import pandas as pd


def network(stations=80, seed=0, coords=False):
    """Simulated (descriptors, flows, record lengths), with curvature and a spatial signal."""
    rng = np.random.default_rng(seed)
    sites = pd.Index([f"S{i:05d}" for i in range(stations)], name="site")
    area = np.exp(rng.normal(5, 1.3, stations))
    rain = np.exp(rng.normal(6.9, 0.3, stations))
    slope = np.exp(rng.normal(3, 0.5, stations)) * area**-0.2
    lakes = np.maximum(rng.normal(1, 2, stations), 0)
    east, north = rng.uniform(0, 500, (2, stations))
    log_index = (
        0.8 * np.log(area / 150)
        + 1.2 * np.log(rain / 1000)
        + 0.3 * np.sin(2 * np.log(slope))
        - 0.2 * np.sqrt(lakes)
        + 0.15 * np.sin(east / 80) * np.cos(north / 110)
        + rng.normal(3.5, 0.2, stations)
    )
    spread = 0.3 * np.exp(rng.normal(0, 0.15, stations))
    growth = {"Q2": 0.0, "Q10": 1.28, "Q100": 2.33}
    X = pd.DataFrame({"area": area, "rain": rain, "slope": slope, "lakes": lakes}, sites)
    Q = pd.DataFrame({q: np.exp(log_index + z * spread) for q, z in growth.items()}, sites)
    years = pd.Series(rng.integers(12, 70, stations).astype(float), sites, name="years")
    return (X.assign(x_km=east, y_km=north) if coords else X), Q, years


def peaks_of(Q, years, seed=0):
    """Simulated lognormal annual peaks that have the flows Q2 and Q100 of a network."""
    rng = np.random.default_rng(seed)
    counts = years.to_numpy().astype(int)
    spread = np.repeat(np.log(Q["Q100"] / Q["Q2"]).to_numpy() / 2.33, counts)
    return pd.DataFrame(
        {
            "site": np.repeat(Q.index, counts),
            "year": np.concatenate([np.arange(2020 - n, 2020) for n in counts]),
            "peak": np.repeat(Q["Q2"].to_numpy(), counts) * np.exp(rng.normal(0, spread)),
        }
    )
