import numpy as np

from fastrfa_kernels.singles import exp2, log2_1p


def test_powers_and_logarithms_have_the_digits_of_single_precision():
    rng = np.random.default_rng(0)
    x = np.float32(rng.uniform(-60, 100, 2000))
    np.testing.assert_allclose(list(map(exp2, x)), np.exp2(np.float64(x)), rtol=4e-7)
    x = np.float32(np.concatenate([10 ** rng.uniform(-20, 20, 2000), -np.geomspace(1e-9, 0.99)]))
    np.testing.assert_allclose(list(map(log2_1p, x)), np.log1p(np.float64(x)) / np.log(2), 4e-7)
