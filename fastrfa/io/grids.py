"""Irish grid references on the British grid, so that distances across the sea are true."""

import numpy as np
import pandas as pd

from fastrfa.errors import counted, warn

# Both grids are conformal, so one is an analytic function of the other. This cubic, in hundreds
# of kilometres from the Irish origin, is within 5 m of EPSG:29903 to EPSG:27700 over all Ireland.
_CUBIC = [-0.03 - 0.4j, -48.31 + 8.11j, 99798.49 - 8432.01j, 2256.43 + 417163.53j]
_ORIGIN = 200_000 + 250_000j


def in_one_plane(sites: pd.DataFrame, place: str) -> None:
    """Move the NRFA's Irish references to the British grid, in place."""
    if "grid" not in sites:
        return
    irish = sites["grid"].astype(str).str.fullmatch("ireland|irish|ni|ie|ing", case=False, na=False)
    pairs = [[x, f"{x[:-1]}y"] for x in sites if x.endswith("_ngr_x") and f"{x[:-1]}y" in sites]
    pairs = [pair for pair in pairs if all(sites[name].dtype.kind in "fi" for name in pair)]
    if not irish.any() or not pairs:
        return
    for x, y in pairs:
        point = (sites[x] + 1j * sites[y]).to_numpy(complex)
        moved = np.where(irish, np.polyval(_CUBIC, (point - _ORIGIN) / 1e5).round(), point)
        sites[x], sites[y] = moved.real, moved.imag
    sites.loc[irish, "grid"] = "GB"
    warn(f"{place}: the Irish grid references of {counted(irish.sum(), 'site')} are now British")
