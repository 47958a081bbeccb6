"""The stencil of `denoise`. `steps.py` puts its parts in order, and is the place to start."""
