"""What a bootstrap reports of its resamples' flows."""

import math

import numpy as np

from fastrfa_kernels.distributions.moments import sample_moments
from fastrfa_kernels.jit import Floats, kernel
from fastrfa_kernels.vector import log


@kernel
def summaries_of(ascending: Floats, level: float) -> tuple[Floats, int]:
    """The two percentiles and the deviation of the logs, of each sorted row without its NaN.

    Also returns the fewest flows in a row that has any.
    """
    found, logs, fewest = np.empty((3, len(ascending))), np.empty(ascending.shape[1]), 0
    for j in range(len(ascending)):
        row, count = ascending[j], logs.size
        while count and math.isnan(row[count - 1]):
            count -= 1
        if count and not 0 < fewest < count:
            fewest = count
        found[0, j] = found[1, j] = found[2, j] = np.nan
        if count < 2:
            continue
        for end in range(2):
            place = (count - 1) * (1.0 + (2 * end - 1) * level) / 2.0
            low, high = row[int(place)], row[math.ceil(place)]
            between = low < high and low > -np.inf
            found[end, j] = low + (place - int(place)) * (high - low) if between else low
        if row[0] > 0.0:
            for i in range(count):
                logs[i] = log(row[i])
            found[2, j] = sample_moments(logs[:count])[1]
    return found, fewest
