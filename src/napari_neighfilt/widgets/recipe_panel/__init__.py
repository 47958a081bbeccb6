"""The Recipe widget: a chain of steps, edited while its result is shown."""
