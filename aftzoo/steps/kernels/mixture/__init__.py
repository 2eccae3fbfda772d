"""The kernels of `mixture_aft`."""
