"""Return periods, and the names of the flows that belong to them."""

import re

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastrfa.errors import InputError

_FLOW_NAME = re.compile(r"(?:.*[_ ])?q_?(\d+(?:\.\d+)?(?:e\+?\d+)?)", re.IGNORECASE)

USUAL_PERIODS = (2.0, 10.0, 100.0)


def check_periods(return_periods: ArrayLike) -> NDArray[np.float64]:
    """Return periods in years as a vector, in the order given."""
    try:
        periods = np.array(return_periods, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"return periods must be numbers, not {return_periods!r}") from None
    if periods.ndim != 1 or periods.size == 0:
        raise InputError("give the return periods as a flat list of years, such as [2, 10, 100]")
    for period in periods.tolist():
        if not 1.0 < period < 1e15:
            raise InputError(
                f"a return period must be a finite number of years above 1, not {period:g}"
            )
    return periods


def distinct_periods(return_periods: ArrayLike) -> NDArray[np.float64]:
    """The same, each once: for a table with a column a flow."""
    return np.array(list(dict.fromkeys(check_periods(return_periods).tolist())))


def non_exceedance(periods: NDArray[np.float64]) -> NDArray[np.float64]:
    """The probability that a year's peak does not exceed the flow of each return period."""
    return 1.0 - 1.0 / periods


def flow_name(period: float) -> str:
    """The column name of a return period's flow.

    >>> flow_name(100.0), flow_name(2.33)
    ('Q100', 'Q2.33')
    """
    return f"Q{period:.15g}"


def period_of(name: object) -> float | None:
    """The return period in a column name, if it has one.

    >>> period_of("Q100"), period_of("kernel_q2.33"), period_of("area")
    (100.0, 2.33, None)
    """
    match = _FLOW_NAME.fullmatch(str(name).strip())
    return float(match[1]) if match and float(match[1]) > 1.0 else None
