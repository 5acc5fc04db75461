"""From a mesh as it came to the surface that the solvers work on. The input is never changed."""

from dataclasses import dataclass

import numpy as np

from topomatch.arrays import Ints
from topomatch.mesh.core import Frame, Mesh, Origin
from topomatch.mesh.holes import close_holes
from topomatch.mesh.manifold import (
    border_loops,
    flipped,
    largest_piece,
    proper_faces,
    split_fans,
    tangled_faces,
    weld,
    wrongly_wound,
)
from topomatch.mesh.resample import simplified, with_short_edges

WELD_DISTANCE = 1e-5  # sqrt(area)
MOST_FACES, PROXY_FACES = 30_000, 20_000  # a mesh with more than the first is matched on a proxy of the second
LONGEST_EDGE = 0.05  # sqrt(area); longer edges are split, so that coarse meshes can bend
FEWEST_VERTICES = 2500


@dataclass(frozen=True, eq=False)
class Surface:
    """An input (``given``), and its stand-in ``mesh``: one manifold piece in the units of ``frame``.

    ``origins`` tells the vertices of lids from the input's own. ``repairs`` counts what was done.
    """

    given: Mesh
    frame: Frame
    mesh: Mesh
    origins: Ints
    repairs: dict[str, int]


def prepare(given: Mesh) -> Surface:
    """Repair a checked mesh and bring it to a size that suits the solvers."""
    repairs: dict[str, int] = {}
    rough = Frame.of(given)
    mesh = _joined(rough.to_unit(given), repairs)
    if len(mesh.faces) > MOST_FACES:
        mesh = simplified(mesh, PROXY_FACES)
        mesh = _manifold(mesh.part(proper_faces(mesh.faces))[0])
        repairs["faces of the proxy"] = len(mesh.faces)
    else:
        repairs["non-manifold faces mended"] = int(tangled_faces(mesh).sum())
        mesh = _manifold(mesh)
    repairs["loose parts set aside"] = int(mesh.pieces.max())
    mesh, _ = mesh.part(largest_piece(mesh))

    loops = border_loops(mesh)
    repairs["holes closed"] = len(loops)
    closed = close_holes(mesh, loops)
    exact = Frame.of(closed)
    closed = exact.to_unit(closed)
    longest = LONGEST_EDGE if len(closed.vertices) >= FEWEST_VERTICES else LONGEST_EDGE / 2
    closed, parents = with_short_edges(closed, longest, MOST_FACES)
    frame = Frame(rough.origin + rough.size * exact.origin, rough.size * exact.size)
    origins = np.full(len(closed.vertices), Origin.LID)
    origins[closed.faces[parents < len(mesh.faces)]] = Origin.SEEN
    return Surface(given, frame, closed, origins, {k: n for k, n in repairs.items() if n})


def _joined(mesh: Mesh, repairs: dict[str, int]) -> Mesh:
    """Seams welded, litter gone, all faces wound outwards."""
    used, _ = mesh.part(np.ones(len(mesh.faces), bool))
    repairs["unused vertices ignored"] = len(mesh.vertices) - len(used.vertices)
    welded = weld(used, WELD_DISTANCE)
    proper = proper_faces(welded.faces)
    repairs["repeated or empty faces ignored"] = int((~proper).sum())
    mesh = welded if proper.all() and welded is used else welded.part(proper)[0]
    repairs["split vertices welded"] = len(used.vertices) - len(mesh.vertices)
    wrong = wrongly_wound(mesh)
    repairs["faces turned outwards"] = int(wrong.sum())
    return flipped(mesh, wrong)


def _manifold(mesh: Mesh) -> Mesh:
    return split_fans(mesh.part(~tangled_faces(mesh))[0])[0]
