"""The sparse Gauss-Newton step, for soundings alone or coupled."""
