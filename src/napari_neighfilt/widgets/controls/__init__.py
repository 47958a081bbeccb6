"""Single controls: for numbers, sizes, units, kernels and the choice of a layer."""
