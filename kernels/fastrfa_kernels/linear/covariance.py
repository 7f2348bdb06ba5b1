"""The covariance of the errors in a GLS regression."""

from fastrfa_kernels.jit import Floats, kernel


@kernel
def fill_covariance(
    correlation: Floats, overlap: Floats, terms: Floats, model_error: float, out: Floats
) -> None:
    """Write the upper triangle of sampling covariance plus model error, with no temporary array.

    With ``terms`` a, b and c, it is rho_ij overlap_ij (a_i a_j + b_i b_j + rho_ij c_i c_j).
    """
    for i in range(len(out)):
        rho, shared, row = correlation[i, i:], overlap[i, i:], out[i, i:]
        a, b, c = terms[0, i:], terms[1, i:], terms[2, i:]
        own_a, own_b, own_c = a[0], b[0], c[0]
        for j in range(row.size):
            row[j] = rho[j] * shared[j] * (own_a * a[j] + own_b * b[j] + rho[j] * own_c * c[j])
        row[0] += model_error
