"""The stencils that are not folds: weighted sums, ranks and edge-preserving means."""
