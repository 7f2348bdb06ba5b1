import numpy as np
import pytest

from fastrfa.distributions.families import FAMILIES

# Every method, as the keywords that choose it.
EVERY = [
    *({"method": name, "estimator": e} for name, row in FAMILIES.items() for e in row.estimators),
    {"method": "kernel"},
    {"method": "kernel", "kernel": "gumbel"},
    {"method": "kernel", "variable": True},
    {"method": "locpoly"},
    {"method": "locpoly", "criterion": "cv", "positions": "weibull"},
]


@pytest.fixture(params=EVERY, ids=lambda how: "-".join(map(str, how.values())))
def how(request):
    return request.param


@pytest.fixture
def peaks():
    """Simulated, and within the range of every distribution."""
    rng = np.random.default_rng(11)
    return np.maximum(rng.gumbel(100, 22, 60), rng.gumbel(30, 70, 60))
