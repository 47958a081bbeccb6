"""The checks of run_platforms.py. cases.py and smoke.py run inside what the others set up."""
