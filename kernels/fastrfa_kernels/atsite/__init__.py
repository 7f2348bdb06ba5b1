"""Frequency curves at a gauged site.

Every method fits many samples in one call. The samples lie end to end in ``values``, each in
ascending order, and sample i is ``values[offsets[i]:offsets[i + 1]]``. A fit returns a row of
parameters and a status for each; see ``codes``. Probabilities are of non-exceedance.

Inside another kernel, use ``lmoments.sample_lmoments`` and then ``distributions.from_lmoments``,
``quantile`` and ``cdf``, which take a distribution's code. From Python, blocks of samples reach any
method through ``fastrfa.atsite.methods.Method.quantiles``, which compiles that method alone.
"""
