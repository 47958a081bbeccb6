"""Errors in words for the user."""


def explain(error: BaseException) -> str:
    """An error in one line. Ours name their cause; any other needs its type to make sense."""
    if isinstance(error, MemoryError):
        return "There is not enough memory for this."
    if isinstance(error, FileNotFoundError) and error.filename:
        return f"{error.filename} does not exist"
    if isinstance(error, ValueError | TypeError | OSError) and str(error):
        return str(error)
    return f"{type(error).__name__}: {error}"
