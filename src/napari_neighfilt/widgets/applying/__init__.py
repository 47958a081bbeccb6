"""Apply: describing the work on a layer, computing it, and adding the result as a layer."""
