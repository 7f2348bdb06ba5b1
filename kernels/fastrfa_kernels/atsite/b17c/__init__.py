"""Bulletin 17C (England and others 2019). Flows are common logarithms here."""
