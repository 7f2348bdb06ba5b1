"""The seed and station numbers from which the core makes its random streams."""

import secrets
from collections.abc import Iterable
from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray

from fastrfa.errors import check_count


def check_seed(seed: int | None) -> int:
    """The seed as given, or a fresh one for None."""
    return secrets.randbits(63) if seed is None else check_count("seed", seed, 0, 2**63 - 1)


def station_keys(sites: Iterable[object]) -> NDArray[np.int64]:
    """A number for each site from its name, so that its stream does not depend on row order."""
    digests = b"".join(blake2b(str(site).encode(), digest_size=8).digest() for site in sites)
    return np.frombuffer(digests, dtype="<i8").astype(np.int64)
