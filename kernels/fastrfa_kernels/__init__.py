"""The compiled core of fastrfa: arrays in, arrays out, one module an algorithm.

Kernels check nothing. They take C-contiguous float64 and int64 arrays, release the GIL, and report
trouble by NaN or a status code. One that starts with ``(start, stop, ...)`` returns the results of
that range of items, which do not depend on how the whole was cut into ranges.
"""
