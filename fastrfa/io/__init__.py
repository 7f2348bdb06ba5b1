"""Files in, tidy tables out: one module a format, and one path for tidying and checking."""
