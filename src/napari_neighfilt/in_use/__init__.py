from .guard import FileInUse, check_unused, watch_array, watch_layers

__all__ = ["FileInUse", "check_unused", "watch_array", "watch_layers"]
