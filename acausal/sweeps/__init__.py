"""Parameter sweeps: many runs of one system, in this process, in local worker processes or on a Dask cluster."""
