"""Windows, bands and Numba kernels: mathematics with no I/O and no policy."""
