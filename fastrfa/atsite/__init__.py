"""One station's series to a frequency curve."""
