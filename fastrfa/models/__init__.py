"""Models from catchment descriptors to flows, one module a model."""
