"""The engine's share of the add-on's bakes, in which Cycles evaluates B's materials. These commands are not public.

The source is A, as triangles with their UVs, and the target B. ``--out`` is an .npz file. The samples of B's materials
are beside it, and the images are written there as ``SET.CHANNEL.TILE.png``.
"""

from argparse import Namespace
from pathlib import Path

import numpy as np

from topomatch.cli.commands.options import match_of
from topomatch.cli.console import Console
from topomatch.compute.arrays import Floats, Ints
from topomatch.compute.threads import in_parallel
from topomatch.files.images import png_bytes
from topomatch.files.load import load_model
from topomatch.files.model import Model
from topomatch.mesh.core import Mesh, Points
from topomatch.progress import Progress
from topomatch.transfer.bake.colours import landings
from topomatch.transfer.bake.layout import Layout
from topomatch.transfer.bake.maps import MIDLEVEL, Canvas, as_bytes, bake_maps
from topomatch.transfer.bake.placing import find_placement
from topomatch.transfer.bake.samples import lattice_orders, sample_look
from topomatch.transfer.bake.shells import Coats, seen_faces
from topomatch.transfer.link import Link


def run_bake_plan(options: Namespace, console: Console) -> str:
    """Which triangles of B are seen, and how finely to sample them; and the motion that lays a wrap A on B."""
    link = Link.of(match_of(options), options.source, options.target)
    orders = lattice_orders(link.match, Layout.of(link.source, link.source_corners, options.size))
    motion = find_placement(link)
    used, firsts, slots = np.unique(_values(link.target, "material"), return_index=True, return_inverse=True)
    coats = Coats(slots, list(map(str, used)), *(_values(link.target, name)[firsts] for name in ("sides", "ink")))
    seen = seen_faces(link.target, link.target_corners, coats)
    np.savez(options.out, seen=seen, orders=orders[seen], motion=np.empty(0) if motion is None else motion)
    return "Planned"


def run_bake_colours(options: Namespace, console: Console) -> str:
    """B's colour on A as it stands, with a set for each piece."""
    console.progress(Progress("Baking", 0.6))
    link = Link.of(match_of(options), options.source, options.target)
    layout, pieces = Layout.of(link.source, link.source_corners, options.size), _values(link.source, "piece")
    seen = _values(link.target, "seen")
    look, landed = sample_look(options.out.parent, link.match.b), landings(link.match.reversed(), seen)
    numbers = np.cumsum(seen) - 1

    def paint(points: Points) -> dict[str, Floats]:
        found = landed(points)
        return {name: as_bytes(x) for name, x in look(Points(numbers[found.faces], found.weights)).items()}

    for piece in np.unique(pieces):
        faces = np.flatnonzero(pieces == piece)
        own = layout.wrap_to_grid(faces)
        _write(options.out.parent, piece, own.paint_tiles(faces, paint, own.tiles(faces)))
    np.savez(options.out)
    return "Baked"


def run_bake_maps(options: Namespace, console: Console) -> str:
    """All maps on the wrap, which lies on B. Writes each face's set, or -1, and each set's scale of displacement."""
    console.progress(Progress("Baking", 0.6))
    wrap, scan = load_model(options.source), load_model(options.target)
    canvas = Canvas(
        _mesh(wrap),
        Layout.of(wrap, wrap.triangle_corners(), options.size),
        *(_values(wrap, name).reshape(-1, 3, 3).astype(np.float64) for name in ("normal", "matrix")),
        *(_values(wrap, name) for name in ("group", "textured")),
    )
    normals = _values(scan, "normal").reshape(-1, 3, 3).astype(np.float64)
    found = bake_maps(canvas, _mesh(scan), normals, sample_look(options.out.parent, _mesh(scan), normals))
    sets = np.full(len(wrap.sizes), -1)
    for number, each in enumerate(found):
        sets[each.faces] = number
        _write(options.out.parent, number, each.tiles)
    np.savez(options.out, sets=sets, scales=[each.scale for each in found], midlevel=MIDLEVEL)
    return "Baked"


def _mesh(model: Model) -> Mesh:
    return Mesh(model.vertices, model.corners.reshape(-1, 3))


def _values(model: Model, name: str) -> Floats:
    return next(each.values for each in model.attributes if each.name == f"BAKE:{name}")


def _write(folder: Path, number: int, tiles: dict[int, dict[str, Ints]]) -> None:
    files = {f"{number}.{name}.{tile}.png": image for tile, each in tiles.items() for name, image in each.items()}
    in_parallel(lambda name: (folder / name).write_bytes(png_bytes(files[name])), files)
