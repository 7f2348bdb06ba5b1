import signal

import numba
import numpy as np
from hypothesis import settings

# Seeded and quick. No deadline, because an example may be the one that compiles a kernel.
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    # A shell starts a background job with Ctrl-C ignored, and the tests of it would never end.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # Run as Python, the kernels meet NumPy's warnings for what they do by design: a hash that
    # wraps around, or a NaN that becomes a status code.
    if numba.config.DISABLE_JIT:
        np.seterr(all="ignore")  # for this thread; the filter is for the pools'
        config.addinivalue_line("filterwarnings", "ignore::RuntimeWarning:fastrfa_kernels.*")
