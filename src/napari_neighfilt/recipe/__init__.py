"""Recipes: lists of filter steps, kept as data."""

from .code import python_call
from .recipe import Recipe
from .steps import describe_step

__all__ = ["Recipe", "describe_step", "python_call"]
