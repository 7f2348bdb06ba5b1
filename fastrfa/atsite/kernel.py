"""The kernel frequency curve (Gingras 1992, section 3.1)."""

from typing import Any

import numpy as np

from fastrfa.atsite.base import Method, check_number, check_options, even_offsets
from fastrfa.errors import check_choice
from fastrfa.limits import check_limit
from fastrfa_kernels.atsite.bandwidth import GAUSSIAN_KERNEL, GUMBEL_KERNEL, bandwidth_rows
from fastrfa_kernels.atsite.density import density_cdf_pdf, density_quantile_rows
from fastrfa_kernels.atsite.resampled_bandwidth import resampled_bandwidths
from fastrfa_kernels.atsite.resampled_density import resampled_quantiles
from fastrfa_kernels.atsite.samples import refuse_unfit
from fastrfa_kernels.distributions.codes import FITTED, TOO_SHORT
from fastrfa_kernels.jit import Floats, Ints

MAX_PEAKS = 20_000  # cross-validation visits every pair of them
_MOST_TABULATED = 200  # peaks; the table of their pairs is then 15 MB
_SHAPES = {"gaussian": GAUSSIAN_KERNEL, "gumbel": GUMBEL_KERNEL}


class Kernel(Method):
    """A kernel density whose bandwidth is given, or chosen by cross-validation."""

    name = "kernel"
    parameters = ("bandwidth",)
    reach = 1.0
    fallback = "cross-validation has no minimum: bandwidth by Silverman's rule of thumb"

    def __init__(self, /, **options: Any) -> None:
        check_options(self.name, options, ("bandwidth", "kernel", "variable"))
        self.shape = _SHAPES[check_choice("kernel", options.get("kernel", "gaussian"), _SHAPES)]
        self.variable = check_choice("variable", options.get("variable", False), (False, True))
        self.bandwidth, self.least = None, 3
        if "bandwidth" in options:
            self.bandwidth = check_number("bandwidth", options["bandwidth"], positive=True)
            self.least = 1

    def curve_options(self) -> dict[str, object]:
        return {"shape": self.shape, "variable": self.variable}

    def cost(self, size: float) -> float:
        return 1e-6 + size * size * (4e-9 if self.shape == GAUSSIAN_KERNEL else 6e-8)

    def fit(
        self, values: Floats, offsets: Ints, origins: Ints | None = None
    ) -> tuple[Floats, Ints]:
        if self.bandwidth is not None:
            empty = np.diff(offsets) == 0
            params = np.where(empty, np.nan, self.bandwidth)[:, None]
            return params, np.where(empty, TOO_SHORT, FITTED).astype(np.int64)
        check_limit(
            "kernel", int(np.diff(offsets).max(initial=0)), MAX_PEAKS, "peaks in one sample"
        )
        origins = offsets[:0] if origins is None else origins
        params, status = bandwidth_rows(self.shape, values, offsets, origins)
        refuse_unfit(values, offsets, self.least, params, status)
        return params, status

    def read(self, params: Floats, values: Floats, offsets: Ints, probabilities: Floats) -> Floats:
        return density_quantile_rows(
            self.shape, self.variable, params, values, offsets, probabilities
        )

    def resampled(
        self, peaks: Floats, values: Floats, origins: Ints, probabilities: Floats
    ) -> Floats:
        n = peaks.size
        usual = self.shape == GAUSSIAN_KERNEL and self.bandwidth is None and not self.variable
        if not (usual and self.least <= n <= _MOST_TABULATED):
            return super().resampled(peaks, values, origins, probabilities)
        bandwidths = resampled_bandwidths(peaks, values, origins)
        if (left := np.flatnonzero(np.isnan(bandwidths))).size:
            some, copied = values.reshape(-1, n)[left].ravel(), origins.reshape(-1, n)[left].ravel()
            bandwidths[left] = self.fit(some, even_offsets(left.size, n), copied)[0][:, 0]
        return resampled_quantiles(peaks, values, origins, bandwidths, probabilities)

    def cdf_pdf(self, params: Floats, sample: Floats, flows: Floats) -> tuple[Floats, Floats]:
        return density_cdf_pdf(self.shape, self.variable, params[0], sample, flows)
