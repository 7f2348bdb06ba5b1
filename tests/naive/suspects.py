"""Plain versions of the kernels that search for slips."""

import numpy as np


def top_gap(values):
    top = np.sort(values)[::-1][:4]
    return (top[:-1] / top[1:]).max() if len(top) == 4 and top[3] > 0 else 1.0


def run_apart(values, gap):
    """The shortest stretch of four or more that lies wholly above or below four or more others."""
    for size in range(4, len(values) - 3):
        for start in range(len(values) - size + 1):
            run, rest = values[start : start + size], np.delete(values, range(start, start + size))
            if run.min() >= gap * rest.max() or gap * run.max() <= rest.min():
                return start, start + size
    return 0, 0


def leaders(points, split):
    squares = (points[:, None] - points) ** 2
    near = (squares[..., :split].sum(axis=2) <= 1) & (squares[..., split:].sum(axis=2) <= 1)
    found = []
    for i in range(len(points)):
        found.append(max((k for k in range(i) if near[i, k] and found[k] == k), default=i))
    return found


def closest(places, allowed, rows, count):
    apart = np.where(allowed, (places**2).sum(axis=0), np.inf) - 2 * places[:, rows].T @ places
    apart[np.arange(len(rows)), rows] = np.inf
    near = np.argpartition(apart, count)[:, :count]
    return np.take_along_axis(near, np.take_along_axis(apart, near, 1).argsort(), 1)
