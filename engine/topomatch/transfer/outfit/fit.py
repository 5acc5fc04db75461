"""Refit what A wears to B."""

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Ints, components, norm
from topomatch.errors import TopoMatchError, warn
from topomatch.files.contents import warn_of_left_out
from topomatch.files.load import MeshLike, load_model, triangles
from topomatch.files.model import Model
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Frame, Mesh, Origin
from topomatch.mesh.manifold import weld_seams, wind_outwards
from topomatch.result.carry import carry_points
from topomatch.result.match import Match
from topomatch.result.template import Skin
from topomatch.transfer.link import Link
from topomatch.transfer.moving import move_model
from topomatch.transfer.outfit.bind import bind_pieces
from topomatch.transfer.outfit.checks import SAME, warn_of_faults
from topomatch.transfer.outfit.clearance import Wearer
from topomatch.transfer.outfit.follow import refit_nodes
from topomatch.transfer.outfit.proxy import Proxy
from topomatch.transfer.outfit.worn import Worn
from topomatch_exchange.warning import WarningRecord

# In sqrt(area); a piece that was matched with the body has skin beneath it if most of it lies this near to some.
BENEATH = 0.03
NO_RIG = WarningRecord(
    "no_rig",
    "note",
    "$object has no rig, so the pieces have lost their skeleton.",
    "Rig it first to keep them animated.",
    mesh="b",
)


def fit_pieces(
    match: Match, pieces: MeshLike, source: MeshLike = None, target: MeshLike = None, *, influences: int = 4
) -> Model:
    """Clothes, hair and shoes that lie on A, refitted to B with their own polygons and attributes.

    If the ``target`` has weights, they take those and its skeleton. Either body may have been posed since the match.
    """
    given, link = load_model(pieces, "The file of pieces"), Link.of(match, source, target)
    a, b = match.a.with_vertices(link.source.vertices), match.b.with_vertices(link.target.vertices)
    if link.source_mirrored != link.target_mirrored:
        raise TopoMatchError("One of the bodies was mirrored since the match. Match again.")
    wrapped = Link.of(match, source, None).wrapped
    if norm(b.vertices - match.b.vertices).max() > SAME * np.sqrt(b.area):
        wrapped = carry_points(
            Skin(weld_seams(match.b)[0], b.vertices, np.full(len(b.vertices), Origin.SEEN)), wrapped
        )[0]

    old, new = Frame.of(a), Frame.of(a.with_vertices(wrapped))
    whole, leaders = weld_seams(old.to_unit(triangles(given)))
    kept, rows = np.unique(leaders, return_inverse=True)
    proxy = Proxy.of(whole if len(kept) == len(rows) else Mesh(whole.vertices[kept], rows[whole.faces]))
    names, objects = _objects(given, proxy.nodes[rows])
    old_body, new_body = (wind_outwards(weld_seams(body)[0]) for body in (old.to_unit(a), new.to_unit(b)))
    worn = Worn(proxy, _bare(old_body, proxy.fine), objects)
    wearer = Wearer(new_body, match.points_on_a.read(match.a, worn.body.vertices))
    places, moves = refit_nodes(worn, (wrapped - new.origin) / new.size, wearer)
    warn_of_faults(names, worn, wearer, places, match.confidence_a)

    points, moves = proxy.refine(places, moves)
    model = move_model(given, points[rows] * new.size + new.origin, moves[rows] * new.size / old.size)
    if weights := link.target.with_role("weight"):
        return bind_pieces(replace(link.target, attributes=tuple(weights)), model, influences)
    warn_of_left_out(given)
    if given.skeleton:
        warn(NO_RIG)
    return replace(model, skeleton=None, left_out=())


def _objects(model: Model, nodes: Ints) -> tuple[list[str], Ints]:
    """The names of the pieces, and each node's number among them."""
    labels = np.full(len(model.sizes), "") if model.objects is None else model.objects.astype(str)
    of_nodes = np.full(nodes.max() + 1, labels[0], labels.dtype)
    of_nodes[nodes[model.corners]] = np.repeat(labels, model.sizes)
    names, numbers = np.unique(of_nodes, return_inverse=True)
    return names.tolist(), numbers


def _bare(body: Mesh, pieces: Mesh) -> Mesh:
    """The body without those of the pieces that were part of it in the match.

    A piece with no skin beneath it stays, and serves as the body there.
    """
    parts, areas = components(len(body.vertices), body.edges), body.vertex_areas
    own = cKDTree(pieces.vertices).query(body.vertices, distance_upper_bound=SAME)[0] < SAME
    own = (np.bincount(parts, ~own) == 0)[parts]
    if not own.any() or own[body.faces].all():
        return body
    rest = Mesh(body.vertices, body.faces[~own[body.faces[:, 0]]])
    near = norm(closest_points(rest, body.vertices).positions(rest) - body.vertices) < BENEATH
    own &= (np.bincount(parts, areas * (near - 0.5)) > 0)[parts]
    return Mesh(body.vertices, body.faces[~own[body.faces[:, 0]]])
