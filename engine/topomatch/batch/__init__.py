"""Many matches: batches of pairs and capture sequences, on local processes or a Dask cluster."""
