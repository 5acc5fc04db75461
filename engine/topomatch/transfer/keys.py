"""Carry shape keys onto the wrap and onto the target."""

import numpy as np

from topomatch.compute.arrays import Floats, rotate
from topomatch.files.model import Attribute
from topomatch.mesh.manifold import welded
from topomatch.result.carry import local_similarities
from topomatch.transfer.link import Link


def keys_on_wrap(link: Link, keys: list[Attribute]) -> dict[Attribute, Floats]:
    """Each key's offsets, turned and scaled with the surface."""
    if not keys:
        return {}
    whole, leaders = welded(link.match.a)
    moves = local_similarities(whole.edges, link.source.vertices, link.wrapped)[leaders]
    return {key: rotate(moves, key.values) for key in keys}


def keys_on_target(link: Link, keys: list[Attribute]) -> dict[Attribute, Floats]:
    """Each key's offsets for the target's vertices."""
    points, source = link.match.points_on_a, link.match.a
    return {key: points.read(source, values).astype(np.float32) for key, values in keys_on_wrap(link, keys).items()}
