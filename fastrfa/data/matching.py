"""Site identifiers: always text, and matched between tables despite lost leading zeros."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastrfa.errors import counted, listing, warn

_AGENCY = "USGS-"  # its newer service writes this before the old number


def site_index(labels: Any) -> pd.Index:
    """Labels as an index of text named site.

    >>> list(site_index([7, 8.0, " 09 "]))
    ['7', '8', '09']
    """
    index = pd.Index(labels, tupleize_cols=False)
    if index.inferred_type == "string":
        return index.astype(str).str.strip().rename("site")
    return pd.Index([_as_text(label) for label in index.tolist()], dtype=str, name="site")


def _as_text(label: object) -> str:
    whole = isinstance(label, float) and label.is_integer()
    return f"{label:.0f}" if whole else str(label).strip()


def match_sites(wanted: pd.Index, known: pd.Index) -> NDArray[np.int64]:
    """The position in ``known`` of each wanted site, or -1 where it has none.

    A site with no exact match is matched to one that differs only in leading zeros, with a
    DataWarning, if neither table has another that could be meant. Of a site that ``known`` lists
    twice, the first is given.

    >>> match_sites(pd.Index(["b", "z", "7"]), pd.Index([7, "a", "b"]))
    array([ 2, -1,  0])
    """
    if wanted is known or wanted.equals(known):
        return np.arange(len(wanted), dtype=np.int64)
    wanted, known = site_index(wanted), site_index(known)
    positions = _find(wanted, known)
    if (positions < 0).any():
        near = _find(_unpadded(wanted), _unpadded(known))
        padded = np.flatnonzero((positions < 0) & (near >= 0))
        positions[padded] = near[padded]
        if padded.size:
            _warn_of_padding(list(zip(wanted[padded], known[near[padded]], strict=True)))
    return positions


def among(sites: Any, others: Any) -> NDArray[np.bool_]:
    """Which sites are among the others. pandas's own ``isin`` loops in Python over Arrow's text."""
    return pd.Index(sites, dtype=object).isin(np.asarray(others, dtype=object))


def relabelled(sites: pd.Index, known: pd.Index) -> pd.Index:
    """The sites, each spelt as in ``known`` where it has a match there."""
    positions = match_sites(sites, known)
    names = site_index(sites).to_numpy(dtype=object, copy=True)
    names[positions >= 0] = site_index(known)[positions[positions >= 0]]
    return site_index(names)


def spelt_alike(indexes: list[pd.Index]) -> list[pd.Index]:
    """The sites of several files, with leading zeros put back where another file has them.

    A number that one file has in two spellings stands for two sites, and is left alone.
    """
    if len(indexes) == 1:
        return indexes
    spellings: dict[str, set[str]] = {}
    distinct: set[str] = set()
    for sites in indexes:
        seen: set[str] = set()
        for site in set(sites.tolist()):
            bare = site.removeprefix(_AGENCY).lstrip("0")
            spellings.setdefault(bare, set()).add(site)
            (distinct if bare in seen else seen).add(bare)
    padded = {
        site: longest
        for bare, names in spellings.items()
        for site in names
        if bare not in distinct and site != (longest := max(names, key=len))
    }
    if not padded:
        return indexes
    _warn_of_padding(sorted(padded.items()))
    return [pd.Index([padded.get(site, site) for site in sites], dtype=object) for sites in indexes]


def _warn_of_padding(pairs: list[tuple[str, str]]) -> None:
    listed = listing((f"{one} = {other}" for one, other in pairs), 5)
    ignored = f"{_AGENCY} or leading zeros" if _AGENCY in listed else "leading zeros"
    warn(f"{counted(len(pairs), 'site')} matched only by ignoring {ignored}: {listed}")


def _find(wanted: pd.Index, known: pd.Index) -> NDArray[np.int64]:
    first = np.flatnonzero(~known.duplicated() & known.notna())
    return np.append(first, -1)[known[first].get_indexer(wanted)]


def _unpadded(sites: pd.Index) -> pd.Index:
    """Each site without its leading zeros, or missing where that makes two sites alike."""
    distinct = sites.unique()
    bare = distinct.astype(object).str.removeprefix(_AGENCY).str.lstrip("0")
    return bare.where(~bare.duplicated(keep=False))[distinct.get_indexer(sites)]
