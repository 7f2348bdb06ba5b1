"""The gauged stations and the targets, laid out for local regressions."""

from typing import NamedTuple

import numpy as np

from fastrfa_kernels.jit import Floats, Ints, kernel

# Rows are padded to a multiple of this, so that a vectorised loop over one has no remainder.
STRIDE = 32


class Network(NamedTuple):
    """Centred and scaled stations. A row of ``columns`` or ``products`` is padded with zeros."""

    columns: Floats  # a row of ones, a row a descriptor, a row a flow
    products: Floats  # each station's share of the weighted normal equations: see ``row_start``
    totals: Floats  # the unweighted cross-products of the columns
    weights: Floats  # record lengths, with mean 1
    parameters: int  # of the regression, on the first so many columns


class Targets(NamedTuple):
    """The sites to estimate, a row each."""

    design: Floats  # one, then the descriptors
    left_out: Ints  # the station that may not be used, or -1
    regional: Floats  # each flow by the regression on all stations, which is the fallback
    scatter: Floats  # the residual standard deviations of that regression


@kernel(inline=True)
def row_start(row: int, parameters: int) -> int:
    """Where a row of the normal equations starts: the lower triangle of X'WX, then Y'WX."""
    within = min(row, parameters)
    return within * (within + 1) // 2 + (row - within) * parameters


@kernel(inline=True)
def new_rows(network: Network, count: int) -> Floats:
    """Work space with a padded row of stations."""
    return aligned(count, network.columns.shape[1])


@kernel
def aligned(rows: int, length: int) -> Floats:
    """Zeros that start on a cache line. A vector that straddles two lines takes twice as long."""
    spare = np.zeros(rows * length + 8)
    skip = (8 - np.int64(spare.ctypes.data) // 8 % 8) % 8
    return spare[skip : skip + rows * length].reshape((rows, length))
