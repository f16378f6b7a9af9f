"""Where and how work runs: threads, child processes, Dask and compilation. It knows nothing of fault trees."""
