"""The hierarchical model: covariances, tables of sampling error, and curves with dry years."""
