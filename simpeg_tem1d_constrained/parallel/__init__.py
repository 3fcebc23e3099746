"""The heavy parts of an inversion, spread over the workers of a dask cluster."""
