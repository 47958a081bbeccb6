"""Recipes: lists of filter steps, kept as data."""

from .channels import Channel, require_channels
from .code import python_call
from .quantities import known_spacing
from .recipe import Recipe
from .resolving import resolve
from .steps import describe_step

__all__ = [
    "Channel",
    "Recipe",
    "describe_step",
    "known_spacing",
    "python_call",
    "require_channels",
    "resolve",
]
