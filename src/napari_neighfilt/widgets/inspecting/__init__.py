"""Inspect: the figures, histograms and profiles of a preview."""
