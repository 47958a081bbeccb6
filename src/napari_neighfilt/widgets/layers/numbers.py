"""Writing pixel values for the user."""

from typing import Any

import numpy as np


def value_text(value: Any, digits: int = 5) -> str:
    """A number in few characters: an integer in full, a float to `digits`. A colour is a list."""
    if np.ndim(value):
        return " ".join(value_text(each, 3) for each in value)
    number = float(value)
    if isinstance(value, int | np.integer):
        text = str(int(value))
    elif 10 ** (digits - 1) <= abs(number) < 1e6:
        text = f"{number:.0f}"
    else:
        text = f"{number + 0.0:.{digits}g}"
    return text.replace("e+0", "e").replace("e+", "e").replace("e-0", "e-").replace("-", "−")
