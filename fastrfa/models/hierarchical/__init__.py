"""The hierarchical model: a frequency curve with its uncertainty at every site, gauged or not."""
