"""Colour spaces. Models, matches and images hold sRGB from 0 to 1. Blender, glTF and MTL count in linear light."""

import numpy as np

from .archive import Array


def to_srgb(linear: Array) -> Array:
    """For rows of up to three channels, and perhaps alpha, which stays as it is."""
    rgb = np.maximum(linear[..., :3], 0)
    return _with_alpha(np.where(rgb < 0.0031308, 12.92 * rgb, 1.055 * rgb ** (1 / 2.4) - 0.055), linear)


def to_linear(srgb: Array) -> Array:
    rgb = np.maximum(srgb[..., :3], 0)
    return _with_alpha(np.where(rgb < 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4), srgb)


def _with_alpha(rgb: Array, original: Array) -> Array:
    return np.concatenate([rgb, original[..., 3:]], axis=-1)
