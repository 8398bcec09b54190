"""One run or many: grids, tiles, threads, the store and Dask."""
