"""The steps of `sample`, on each partition of a Dask frame."""
