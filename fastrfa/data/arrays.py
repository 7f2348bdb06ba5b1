"""Any array of numbers as the kernels take it."""

from typing import Any

import numpy as np

from fastrfa.data.frames import as_pandas
from fastrfa.errors import InputError
from fastrfa_kernels.jit import Floats, Ints


def as_numbers(peaks: Any, name: str = "peaks") -> Floats:
    """Contiguous floats. What is masked or missing becomes NaN."""
    peaks = as_pandas(peaks, "samples") if hasattr(peaks, "columns") else peaks
    if "peak" in getattr(peaks, "columns", ()):  # its rows would be taken for samples
        raise InputError(f"{name} must be numbers, and this is a table of peaks: use at_site")
    try:
        rows = isinstance(peaks, list | tuple) and peaks and not np.isscalar(peaks[0])
        array = np.asarray([*map(_unmasked, peaks)] if rows else _unmasked(peaks))
        if array.dtype.kind == "O" and hasattr(peaks, "to_numpy"):
            array = peaks.to_numpy(np.float64, na_value=np.nan)
        if array.dtype.kind not in "cmM":
            return as_floats(array)
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"{name} must be numbers, in rows of one length (pad with NaN). "
        "For a table of sites and peaks, use at_site"
    )


def as_floats(values: Any) -> Floats:
    """Contiguous, writable floats: a kernel would be compiled anew for any other kind of array."""
    array = np.asarray(values, np.float64, order="C")  # np.require takes ten times as long
    return array if array.flags.writeable else array.copy()


def ungrouping(groups: Any) -> Ints:
    """The positions that put rows back in order, once they have been worked out group by group.

    >>> np.array(["b0", "a1", "c1"])[ungrouping([1, 0, 1])].tolist()
    ['a1', 'b0', 'c1']
    """
    return np.argsort(np.argsort(groups, kind="stable"))


def _unmasked(peaks: Any) -> Any:
    masked = isinstance(peaks, np.ndarray) and hasattr(peaks, "mask")
    return np.where(peaks.mask, np.nan, peaks) if masked else peaks
