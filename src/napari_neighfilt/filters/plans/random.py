"""Jitter and added noise. Both depend only on the seed and the place in the whole image."""

from typing import Any

import numpy as np

from ...compute.algorithms import jitter as random_pixel
from ...compute.folding.window import Window
from ...compute.runtime.numbers import limits
from ...engine.block import Block
from ...engine.control import current_monitor
from ...engine.operation import Context, Operation
from ..footprints import window_of

_NOISE_CELL = 256


def jitter(context: Context, radius: Any, seed: int) -> Operation:
    window, spanned = window_of(context, radius), sorted(context.layout.slots)
    if context.mode == "shrink":  # in a box far larger than the image, most draws would miss it
        lengths = context.layout.spatial_part(context.layout.shape, 1)
        z, y, x = (min(side, 2 * n - 1) for side, n in zip(window.sides, lengths, strict=True))
        window = Window.box((z, y, x))
    stencil = random_pixel.stencil(window.reach, window.trim, spanned, seed, context.dtype)
    sides = [np.uint64(window.sides[axis]) for axis in spanned]

    def general(block: Block) -> np.ndarray:
        """Draw again, with the next seed, wherever a draw finds no pixel."""
        values = block.apply(stencil, block.data, context.dtype)
        if not block.lacks_pixels:
            return values
        data = block.padded(window.reach, block.data)
        present = block.padded(window.reach, block.presence(), cval=1)
        corner = [p + part.start for p, part in zip(block.frame.position, block.inner, strict=True)]
        pending = np.array(np.nonzero(block.presence()[:, *block.inner]))
        state = np.array([seed], np.uint64)
        while pending.size:
            current_monitor().check()
            place = [(pending[axis + 1] + corner[axis]).astype(np.uint64) for axis in spanned]
            chosen = pending.copy()
            for axis, step in zip(spanned, random_pixel.draw(state, place, sides), strict=True):
                chosen[axis + 1] += step.astype(np.int64)
            values[tuple(pending)] = data[tuple(chosen)]
            pending = pending[:, present[tuple(chosen)] == 0]
            state += np.uint64(0xD1342543DE82EF95)
        return values

    return Operation(window, general, stencil)


def add_noise(context: Context, kind: str, amount: float, seed: int) -> Operation:
    if kind == "salt_and_pepper" and amount > 100:
        raise ValueError(f"amount is a percentage for salt and pepper, at most 100, got {amount}")
    pepper, salt = (0.0, 1.0) if context.image.kind == "f" else limits(context.image)

    def general(block: Block) -> np.ndarray:
        random = np.random.default_rng(
            [seed, len(context.plane), *context.plane, *block.frame.position]
        )
        pixels = block.centre
        if amount == 0:
            return pixels
        if kind == "gaussian":
            return pixels + random.normal(0, amount, pixels.shape)
        if kind == "salt_and_pepper":
            chance = random.random((*pixels.shape[:4], 1)) * 100
            return np.where(chance < amount / 2, pepper, np.where(chance < amount, salt, pixels))
        photons = pixels.astype(np.float64) / amount
        countable = (photons > 0) & (photons < 1e18)
        return np.where(
            countable, random.poisson(np.where(countable, photons, 0)) * float(amount), pixels
        )

    return Operation(Window((0, 0, 0)), general, grid=(1, _NOISE_CELL, _NOISE_CELL), alpha="keep")
