"""Sample B's materials for the engine, in the files that its ``transfer/bake/samples.py`` reads."""

from collections.abc import Generator
from dataclasses import replace
from pathlib import Path

import bpy
import numpy as np

from ...exchange import Array, to_srgb
from ...jobs import Status, rollback
from ...shading.inputs import ALPHA, GLOW, NORMAL, Inputs
from ...shading.lattice import Lattice
from ...shading.surfaces import Surface, baked_page
from ..pair import B, Pair
from .pictures import feeds_of, picture_in

PAINTED_ORDER = 3  # is enough for vertex colours, which only change evenly across a triangle
HALVES = np.arange(2**16, dtype=np.uint16).view(np.float16)  # each half-precision number, by its bits
FINITE = 0x7C00  # the bits of infinity; all that are lower are positive numbers, in rising order


def channel_of(name: str) -> str:
    """The engine's name for an input."""
    return bpy.path.clean_name(name).lower()


def write_samples(
    pair: Pair, surfaces: dict[int, Surface], placings: list[Array], orders: Array, inputs: Inputs, folder: Path
) -> Generator[Status, None, dict[str, float]]:
    """Returns what each input was divided by to fit from 0 to 1.

    ``surfaces`` are by piece, and ``orders`` are those of their triangles' lattices. ``placings`` (4, 4) take each
    piece to its place in the match.
    """
    scales = dict.fromkeys(inputs.varying, 1.0)
    if len(surfaces) == 1:
        ((k, surface),) = surfaces.items()
        inputs, orders = _write_pictures(pair[B].pieces[k], surface, inputs, orders, folder)
    counts = np.cumsum([len(surface.shape.triangles) for surface in surfaces.values()])
    lattices = [Lattice.of(own) for own in np.split(orders, counts[:-1])]
    rows = np.cumsum([0, *(lattice.pages[-1] for lattice in lattices)])
    np.save(
        folder / "corners.npy",
        np.concatenate([x.corners + np.array([0, row]) for x, row in zip(lattices, rows, strict=False)]),
    )
    pages = {name: list[Array]() for name in inputs.varying}
    for (k, surface), lattice, first in zip(surfaces.items(), lattices, rows, strict=False) if pages else ():
        for page, row in enumerate(lattice.pages[:-1]):
            yield Status("Reading the materials", 0.6 * (first + row) / rows[-1])
            for name, values in baked_page(pair[B].pieces[k], surface, lattice, page, inputs).items():
                if name == NORMAL:
                    pages[name].append(_turned(values, placings[k]))
                    continue
                with np.errstate(over="ignore"):
                    pages[name].append(values.astype(np.float16).view(np.uint16))
    for name, own in pages.items():
        samples = np.concatenate(own)
        own.clear()
        if name != NORMAL:
            levels = np.nan_to_num(HALVES.astype(np.float64), posinf=0).clip(min=0)
            if name == GLOW or not (name == ALPHA or inputs.is_colour(name)):
                scales[name] = max(1.0, float(levels[np.where(samples < FINITE, samples, 0).max()]))
            levels = (levels / scales[name]).clip(max=1)
            levels = to_srgb(levels[:, None])[:, 0] if inputs.is_colour(name) else levels
            samples = np.rint(65535 * levels).astype(np.uint16)[samples]
        np.save(folder / f"{channel_of(name)}.samples.npy", samples)
    return scales


def _write_pictures(
    item: bpy.types.Object, surface: Surface, inputs: Inputs, orders: Array, folder: Path
) -> tuple[Inputs, Array]:
    """Write the inputs that are plain images. Returns the others, and the orders that those need."""
    with rollback.temporary():
        feeds, left = feeds_of(item, surface, inputs), []
        for name in inputs.varying:
            if picture := name in feeds and picture_in(feeds[name], name, surface, inputs):
                np.savez(folder / f"{channel_of(name)}.picture.npz", pixels=picture.pixels, uvs=picture.uvs)
            else:
                left.append(name)
        painted = all(name in feeds and feeds[name].node.type == "VERTEX_COLOR" for name in left)
    return replace(inputs, varying=left), np.minimum(orders, PAINTED_ORDER) if painted else orders


def _turned(normals: Array, placing: Array) -> Array:
    """Normals from 0 to 1, after a motion (4, 4), in 16 bits."""
    turn = np.linalg.pinv(placing[:3, :3])
    turn = (turn / np.linalg.norm(turn, 2) * 65000).astype(np.float32)
    turned = normals.reshape(-1, 3) @ turn
    turned += 32768 - turn.sum(axis=0) / 2
    return turned.astype(np.uint16).reshape(normals.shape)
