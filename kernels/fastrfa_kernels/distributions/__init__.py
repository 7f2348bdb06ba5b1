"""Distributions: their fits, quantiles, CDFs and densities.

A fit takes many samples in one call. They lie end to end in ``values``, each in ascending order,
and sample i is ``values[offsets[i]:offsets[i + 1]]``. It returns a row of parameters and a status
for each; see ``codes``. Probabilities are of non-exceedance.

Inside another kernel, use ``lmoments.sample_lmoments`` and then ``families.from_lmoments``,
``quantile`` and ``cdf``, which take a distribution's code.
"""
