"""Where an iteration will be after its remaining steps, once those shrink steadily.

Near its limit the iteration is linear, and its two slowest modes are all that is left. Each step
is then a fixed mixture of the two before it, as in Aitken's method of the second order.
"""

import numpy as np

from fastrfa_kernels.jit import Floats, kernel

ROWS = 4  # of a trail: the last state, its two latest steps, and the last forecast


@kernel
def foresee(state: Floats, trail: Floats, steps: int) -> float:
    """Add a state to its ``trail``, with a forecast for so many steps on in ``trail[3]``.

    Returns how far that is from the last forecast.
    """
    ab = ac = bb = bc = cc = 0.0
    for i in range(state.size):
        a, b, c = state[i] - trail[0, i], trail[1, i], trail[2, i]
        ab, ac, bb, bc, cc = ab + a * b, ac + a * c, bb + b * b, bc + b * c, cc + c * c
        trail[0, i], trail[1, i], trail[2, i] = state[i], a, b
    cc *= 1.0 + 1e-10  # one mode alone leaves the mixture open
    first, second = (
        (ab * cc - ac * bc) / (bb * cc - bc * bc),
        (ac * bb - ab * bc) / (bb * cc - bc * bc),
    )
    # The steps to come, and their sum, as multiples of the two latest.
    latest, before, of_latest, of_before, gap = 1.0, 0.0, 0.0, 0.0, 0.0
    for _ in range(steps):
        latest, before = first * latest + before, second * latest
        of_latest, of_before = of_latest + latest, of_before + before
    for i in range(state.size):
        forecast = state[i] + of_latest * trail[1, i] + of_before * trail[2, i]
        gap, trail[3, i] = gap + (forecast - trail[3, i]) ** 2, forecast
    return np.sqrt(gap)
