"""What every stage leans on: errors, limits, the cache, progress, threads and Dask."""
