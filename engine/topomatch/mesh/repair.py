"""From a mesh as it came to the surface that the solvers work on. The input is never changed."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask, components
from topomatch.compute.caching import Recent, cached_property
from topomatch.errors import BadMeshError
from topomatch.mesh.cavities import cavities, count_views, inner_shells
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Frame, Mesh, Origin, Points
from topomatch.mesh.cracks import stitch_cracks
from topomatch.mesh.holes import close_holes
from topomatch.mesh.manifold import (
    border_loops,
    flip_faces,
    largest_piece,
    proper_faces,
    split_fans,
    tangled_faces,
    weld_seams,
    wrongly_wound,
)
from topomatch.mesh.resample import decimate, with_short_edges
from topomatch.mesh.skin import carve_skin, fuse_if_needed, is_spoilt, loose_sheets

MOST_FACES, PROXY_FACES = 30_000, 20_000  # a mesh with more than the first is matched on a proxy of the second
LONGEST_EDGE = 0.05  # sqrt(area); longer edges are split, so that coarse meshes can bend
FEWEST_VERTICES = 2500
PROXY_SKIN_SHARE = 0.8  # of the faces; a skin with fewer gets a proxy of its own
FUSED, PROXY = "parts fused", "faces of the proxy"


@dataclass(frozen=True, eq=False)
class Surface:
    """An input (``given``), and its stand-in ``mesh``: one closed manifold in the units of ``frame``.

    ``ignored`` marks given vertices that the user masked out, and ``skin_faces`` are the given faces of the pieces that
    ``mesh`` stands for. ``origins`` tells the vertices of lids from the input's own; ``repairs`` counts what was done.
    """

    given: Mesh
    ignored: Mask
    skin_faces: Ints
    frame: Frame
    mesh: Mesh
    origins: Ints
    repairs: dict[str, int]
    paint: Callable[[Points], Floats] | None = None  # the sRGB colours at points of ``given``, if they are to be used

    @property
    def is_fused(self) -> bool:
        """Whether ``mesh`` was made anew from many pieces, as a character's skin is."""
        return FUSED in self.repairs

    @property
    def is_proxy(self) -> bool:
        """Whether ``mesh`` has less detail than the given one."""
        return self.is_fused or PROXY in self.repairs

    @cached_property
    def lid_labels(self) -> Ints:
        """A label for each lid's vertices. Any other vertex has one of its own."""
        edges = self.mesh.edges
        return components(len(self.origins), edges[(self.origins == Origin.LID)[edges].all(axis=1)])

    @cached_property
    def given_points(self) -> Floats:
        """The given vertices in the engine's units."""
        return self.frame.in_units(self.given.vertices)

    @cached_property
    def in_skin(self) -> Mask:
        """The given vertices that are in ``skin_faces``."""
        return np.bincount(self.given.faces[self.skin_faces].ravel(), minlength=len(self.ignored)) > 0

    @cached_property
    def given_skin(self) -> Mesh:
        """The given mesh's ``skin_faces``, in the engine's units."""
        return Mesh(self.given_points, self.given.faces[self.skin_faces])

    def on_given(self, queries: Floats) -> Points:
        """The closest points of the given mesh's skin to points in the engine's units."""
        points = closest_points(self.given_skin, queries)
        return Points(self.skin_faces[points.faces], points.weights)


_PREPARED = Recent[Surface](6)


def prepare_cached(given: Mesh, ignored: Mask | None = None) -> Surface:
    """``prepare``, with the last few results cached, since a batch or Blender matches one mesh many times."""
    ignored, digest = np.zeros(len(given.vertices), bool) if ignored is None else ignored, hashlib.sha256()
    for array in (given.vertices, given.faces, ignored):
        digest.update(np.ascontiguousarray(array).data)

    def without_input() -> Surface:  # which may be huge, and is the caller's to change
        surface = prepare(given, ignored)
        return replace(surface, given=surface.mesh)

    kept = _PREPARED.get((len(ignored), digest.digest()), without_input)
    return replace(kept, given=given, ignored=ignored, repairs=dict(kept.repairs))


def prepare(given: Mesh, ignored: Mask | None = None) -> Surface:
    """Repair a checked mesh and bring it to a size that suits the solvers."""
    ignored = np.zeros(len(given.vertices), bool) if ignored is None else ignored
    unmasked = ~given.faces_with(ignored[given.faces.ravel()])
    wanted, _ = given.part(unmasked)
    if not wanted.area > 0:
        raise BadMeshError("has no surface left outside its mask. Mask only the floor or the prop.")
    repairs = {"unused vertices ignored": int((np.bincount(given.faces.ravel(), minlength=len(ignored)) == 0).sum())}
    rough = Frame.of(wanted)
    mesh, proper = _weld_and_orient(rough.to_unit(wanted), repairs)
    if (sheets := loose_sheets(mesh)).any():
        repairs["loose sheets set aside"] = len(np.unique(mesh.pieces[sheets]))
        mesh, _ = mesh.part(~sheets)
        smaller = Frame.of(mesh)
        mesh, rough = smaller.to_unit(mesh), rough.then(smaller)
    full, stood_for = mesh, np.ones(len(mesh.faces), bool)
    mesh = _one_piece(_proxy(full, repairs), repairs)
    if FUSED not in repairs:
        stood_for = _faces_under_skin(full, mesh)
        if PROXY in repairs and stood_for.mean() < PROXY_SKIN_SHARE:  # eyes and teeth have used up the proxy's faces
            del repairs[PROXY]
            mesh = _one_piece(_proxy(full.part(stood_for)[0], repairs), {})

    repairs["holes closed"] = len(border_loops(mesh))
    closed, origins, exact = _close(mesh, np.full(len(mesh.vertices), Origin.SEEN))
    if outside := _outside_alone(closed, origins, exact.to_unit(full), views := count_views(closed), repairs):
        closed, origins, smaller = _close(*outside, bulge=0)
        exact, views = exact.then(smaller), count_views(closed)
    inner = cavities(closed, views) & (origins == Origin.SEEN)
    origins[inner], repairs["vertices in cavities"] = Origin.INNER, int(inner.sum())
    skin_faces = np.flatnonzero(unmasked)[proper][~sheets][stood_for | (FUSED in repairs)]
    repairs = {kind: count for kind, count in repairs.items() if count}
    return scale_by_outside(Surface(given, ignored, skin_faces, rough.then(exact), closed, origins, repairs))


def _outside_alone(
    closed: Mesh, origins: Ints, pieces: Mesh, views: Floats, repairs: dict[str, int]
) -> tuple[Mesh, Ints] | None:
    """A manifold and its origins, if the closed skin is not what can be seen of the ``pieces``. It may have holes."""
    if pieces.pieces.max() and is_spoilt(closed, pieces) and (carved := carve_skin(closed, pieces)):
        repairs[FUSED], mesh = int(pieces.pieces.max()) + 1, _manifold(carved)
        mesh, _ = mesh.part(largest_piece(mesh))
        return mesh, np.full(len(mesh.vertices), Origin.SEEN)
    if not (shells := inner_shells(closed, views)).any():
        return None
    repairs["vertices of inner shells set aside"] = int(shells.sum())
    rest = Mesh(closed.vertices, closed.faces[~shells[closed.faces].all(axis=1)])
    mesh, sources = split_fans(Mesh(closed.vertices, rest.faces[largest_piece(rest)]))
    return mesh, origins[sources]


def _close(mesh: Mesh, origins: Ints, bulge: float = 1) -> tuple[Mesh, Ints, Frame]:
    """The manifold with lids and without long edges, in the units of its frame, and the origins of its vertices."""
    closed = close_holes(mesh, border_loops(mesh), bulge)
    frame, seen = Frame.of(closed), (origins[mesh.faces] == Origin.SEEN).all(axis=1)
    longest = LONGEST_EDGE if len(closed.vertices) >= FEWEST_VERTICES else LONGEST_EDGE / 2
    closed, parents = with_short_edges(frame.to_unit(closed), longest, MOST_FACES)
    origins = np.full(len(closed.vertices), Origin.LID)
    origins[closed.faces[np.isin(parents, np.flatnonzero(seen))]] = Origin.SEEN
    return closed, origins, frame


def scale_by_outside(surface: Surface) -> Surface:
    """Rescale the surface to an area of one without its cavities, so that a head with a mouth has its scan's size."""
    if not (inner := surface.origins == Origin.INNER).any():
        return surface
    outside = Frame(np.zeros(3), float(np.sqrt(surface.mesh.vertex_areas @ ~inner)))
    return replace(surface, frame=surface.frame.then(outside), mesh=outside.to_unit(surface.mesh))


def _weld_and_orient(mesh: Mesh, repairs: dict[str, int]) -> tuple[Mesh, Mask]:
    """Seams welded, repeated and empty faces dropped, all faces wound outwards; and which faces are left."""
    whole, _ = weld_seams(mesh)
    proper = proper_faces(whole.faces)
    joined = mesh if proper.all() and whole is mesh else whole.part(proper)[0]
    wrong = wrongly_wound(joined)
    repairs["repeated or empty faces ignored"] = int((~proper).sum())
    repairs["split vertices welded"] = len(mesh.vertices) - len(joined.vertices)
    repairs["faces turned outwards"] = int(wrong.sum())
    return flip_faces(joined, wrong), proper


def _proxy(mesh: Mesh, repairs: dict[str, int]) -> Mesh:
    if len(mesh.faces) > MOST_FACES:
        mesh = decimate(mesh, PROXY_FACES)
        mesh, _ = mesh.part(proper_faces(mesh.faces))
        repairs[PROXY] = len(mesh.faces)
    return mesh


def _faces_under_skin(full: Mesh, skin: Mesh) -> Mask:
    """The faces of those pieces of the full mesh that the skin, which may be decimated, mostly lies on."""
    pieces = components(len(full.vertices), full.edges)[full.faces[:, 0]]
    if pieces.min() == pieces.max():
        return np.ones(len(pieces), bool)
    areas = np.bincount(pieces, full.face_areas)
    covered = np.bincount(pieces[closest_points(full, skin.face_centres).faces], skin.face_areas, len(areas))
    return ((covered > areas / 2) | (covered == covered.max()))[pieces]


def _one_piece(mesh: Mesh, repairs: dict[str, int]) -> Mesh:
    """A connected manifold."""
    tangled = tangled_faces(mesh)
    repairs["non-manifold faces mended"] = int(tangled.sum())
    if not mesh.face_areas[~tangled].sum() > 0:
        raise BadMeshError("has no two-sided surface: every edge is shared by three faces or more. Remesh it first.")
    mesh, repairs["cracks closed"] = stitch_cracks(split_fans(mesh.part(~tangled)[0])[0])
    if (skin := fuse_if_needed(mesh)) is not None:
        repairs[FUSED] = int(mesh.pieces.max()) + 1
        mesh = _manifold(skin)
    else:
        repairs["loose parts set aside"] = int(mesh.pieces.max())
    return mesh.part(largest_piece(mesh))[0]


def _manifold(decimated: Mesh) -> Mesh:
    mesh, _ = decimated.part(proper_faces(decimated.faces))
    return split_fans(mesh.part(~tangled_faces(mesh))[0])[0]
