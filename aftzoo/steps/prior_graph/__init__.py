"""The graph of the priors alone, translated into a tape that the kernels run without compiling anything."""
