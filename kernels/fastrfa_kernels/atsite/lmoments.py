"""The name by which users' kernels import ``distributions.lmoments``."""

from fastrfa_kernels.distributions.lmoments import *  # noqa: F403
