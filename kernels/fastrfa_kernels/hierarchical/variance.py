"""The variance that the stations explain at new sites, which is most of a prediction's work.

It is found in single precision. BLAS would round a site's sums by the sites beside it, and lose
another digit, since it adds a row's terms one after another.
"""

import numpy as np

from fastrfa_kernels.jit import Floats, kernel
from fastrfa_kernels.singles import ZERO, Singles

WIDTH = 16  # rows are padded with zeros to a multiple of this, so no loop has a scalar tail
SITES = 3  # at a time. With four stations they make twelve sums, which fill the registers


@kernel(reorder=True)
def explained(inverse: Singles, shared: Singles) -> Floats:
    """|W k|^2 for a lower triangular W and each row k of ``shared``. Both come padded."""
    squares = np.empty(len(shared))
    for site in range(len(shared)):
        squares[site] = 0.0
    for i in range(0, len(inverse), 4):
        p, q, r, s = inverse[i], inverse[i + 1], inverse[i + 2], inverse[i + 3]
        for site in range(0, len(shared), SITES):
            a, b, c = shared[site], shared[site + 1], shared[site + 2]
            pa = qa = ra = sa = pb = qb = rb = sb = pc = qc = rc = sc = ZERO
            for j in range((i // WIDTH + 1) * WIDTH):
                pa, pb, pc = pa + p[j] * a[j], pb + p[j] * b[j], pc + p[j] * c[j]
                qa, qb, qc = qa + q[j] * a[j], qb + q[j] * b[j], qc + q[j] * c[j]
                ra, rb, rc = ra + r[j] * a[j], rb + r[j] * b[j], rc + r[j] * c[j]
                sa, sb, sc = sa + s[j] * a[j], sb + s[j] * b[j], sc + s[j] * c[j]
            squares[site] += pa * pa + qa * qa + ra * ra + sa * sa
            squares[site + 1] += pb * pb + qb * qb + rb * rb + sb * sb
            squares[site + 2] += pc * pc + qc * qc + rc * rc + sc * sc
    return squares
