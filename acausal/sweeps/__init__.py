"""Many runs of one system, here, in local processes or on a Dask cluster."""
