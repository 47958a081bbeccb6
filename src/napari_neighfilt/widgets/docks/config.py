"""The folder in which the widgets keep things between sessions.

Each thing is a file of its own, which is written whole. So two napari processes need no lock, and
a damaged file costs only itself.
"""

import os
from pathlib import Path

from platformdirs import user_config_path


def config_folder() -> Path:
    """It may not exist yet."""
    chosen = os.environ.get("NEIGHFILT_CONFIG_DIR")
    return Path(chosen) if chosen else user_config_path("napari-neighfilt", appauthor=False)
