"""A filter's widget: its form, scope, Suggest and export buttons."""
