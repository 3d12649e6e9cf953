"""The machine: clock, memory, threads, Dask workers, plugins, and files that are written whole."""
