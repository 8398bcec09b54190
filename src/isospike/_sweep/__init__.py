"""Many runs: grids, tiles, threads, the store and Dask."""
