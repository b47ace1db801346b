"""Where work runs: in this process, in others, or on a Dask cluster. An engine knows nothing of models."""
