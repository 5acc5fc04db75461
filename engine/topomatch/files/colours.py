"""Colours. A model's colours and all images are sRGB from 0 to 1; glTF and MTL give theirs in linear light."""

import numpy as np

from topomatch.compute.arrays import Floats


def to_srgb(linear: Floats) -> Floats:
    """For rows of RGB or RGBA. Alpha stays as it is."""
    rgb = np.maximum(linear[..., :3], 0)
    return _with_alpha(np.where(rgb < 0.0031308, 12.92 * rgb, 1.055 * rgb ** (1 / 2.4) - 0.055), linear)


def to_linear(srgb: Floats) -> Floats:
    rgb = np.maximum(srgb[..., :3], 0)
    return _with_alpha(np.where(rgb < 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4), srgb)


def unit_range(values: Floats) -> Floats:
    """Colours from 0 to 1, from numbers that run to 1, to 255 or to 65,535.

    Unsigned 16-bit numbers, like all others, are judged by their largest value: some programs store bytes in them.
    """
    top = np.nanmax(values, initial=0)
    if values.dtype.kind == "b" or (values.dtype.kind == "f" and top < 2):
        return values.astype(np.float64)
    return values / (255 if top <= 255 else 65535)


def _with_alpha(rgb: Floats, original: Floats) -> Floats:
    return np.concatenate([rgb, original[..., 3:]], axis=-1)
