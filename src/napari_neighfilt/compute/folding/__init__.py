"""Statistics that join from parts (sums, extremes, moments), over a window of any shape."""
