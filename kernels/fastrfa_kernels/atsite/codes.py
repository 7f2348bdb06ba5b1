"""The name by which users' kernels import ``distributions.codes``."""

from fastrfa_kernels.distributions.codes import *  # noqa: F403
