"""The name by which users' kernels import ``distributions.families``."""

from fastrfa_kernels.distributions.families import *  # noqa: F403
