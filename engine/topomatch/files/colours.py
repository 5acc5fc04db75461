"""Colours as files give them."""

import numpy as np

from topomatch.compute.arrays import Floats


def unit_range(values: Floats) -> Floats:
    """Colours from 0 to 1, from numbers that run to 1, to 255 or to 65,535.

    Unsigned 16-bit numbers, like all others, are judged by their largest value: some programs store bytes in them.
    """
    top = np.nanmax(values, initial=0)
    if values.dtype.kind == "b" or (values.dtype.kind == "f" and top < 2):
        return values.astype(np.float64)
    return values / (255 if top <= 255 else 65535)
