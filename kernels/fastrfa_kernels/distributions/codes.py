"""The integer codes of distributions, and of how a fit ended.

A distribution's parameters fill the start of a row of ``PARAMETERS`` numbers, the rest being zero.
Shapes have Hosking's sign: a negative one is a heavy upper tail. Logarithms are natural.
"""

PARAMETERS = 5

GEV = 0  # location, scale, shape
GLO = 1  # location, scale, shape
GPA = 2  # location, scale, shape
GUMBEL = 3  # location, scale
KAPPA = 4  # location, scale, shape k, second shape h
LN3 = 5  # location, scale, shape: the generalized normal form, which allows either skew
PE3 = 6  # mean, standard deviation, skew
WAKEBY = 7  # xi, alpha, beta, gamma, delta
LN2 = 8  # mean and standard deviation of the logs, share of zeros
LP3 = 9  # mean, standard deviation and skew of the logs, share of zeros
TCEV = 10  # location and scale of the ordinary floods, then of the outlying ones

FITTED = 0
FELL_BACK = 1  # usable, by the method's stated second resort
FAILED = 2  # this and all later codes come with NaN: here, the method has no solution
CONSTANT = 3
TOO_SHORT = 4
NEGATIVE = 5  # a peak below zero, in a fit to logarithms
