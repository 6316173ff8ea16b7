"""The monitor over slices of a recording, on Dask."""
