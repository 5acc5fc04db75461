"""Give clothes, hair or brows the weights and shape keys of the body that they sit on. This needs no match."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import diags

from topomatch.compute.arrays import Floats, dot, norm
from topomatch.errors import TopoMatchError, warn
from topomatch.files.contents import warn_of_left_out
from topomatch.files.load import triangles
from topomatch.files.model import Attribute, Model
from topomatch.files.sparse import Sparse
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh
from topomatch.mesh.graph import vertex_graph
from topomatch.mesh.laplace import factorise
from topomatch.mesh.manifold import weld_seams
from topomatch.skeleton.skinned import SkinnedMesh
from topomatch.transfer.outfit.proxy import Proxy
from topomatch.transfer.rig.pieces import stiffen_pieces
from topomatch.transfer.rig.weights import normalise_weights
from topomatch_exchange.warning import WarningRecord

# In sqrt(area) of the body.
SNUG = 0.003  # a vertex this near to the skin takes the body's values unsmoothed
FARTHEST = 0.15  # pieces that come no nearer than this are not on the body
BLUR = 1.5  # values are smoothed over this many times a vertex's distance from the skin, so a skirt does not split
DENSE = 40_000  # vertices; the weights of more are worked out on a coarse stand-in
FAINT_WEIGHT = 0.005  # a smaller weight is dropped
# A vertex whose normal's cosine with the skin's is below FACING, as in an armpit, has the weight ASKEW.
FACING, ASKEW = 0.5, 0.03
OFF_BODY = WarningRecord(
    "off_body",
    "wrong",
    "$object does not lie on $other, so it may follow the wrong bones.",
    "Put both in one place and pose.",
    mesh="b",
)


def bind_pieces(body: Model, pieces: Model, influences: int) -> Model:
    """The pieces with the body's skeleton, weights and shape keys in place of their own of the same names."""
    given = body.with_role("weight", "offset")
    if not given:
        raise TopoMatchError(
            "The source has no weights and no shape keys. Rig it first, or pick the body as the source."
        )
    warn_of_left_out(pieces, "b")
    skin, (mesh, leaders) = triangles(body), weld_seams(triangles(pieces))
    size, count, keys = np.sqrt(skin.area), len(mesh.vertices), body.with_role("offset")
    proxy = Proxy.of(mesh.with_vertices(mesh.vertices / size)) if count > DENSE and not keys else None
    spread = _spreader(skin, proxy.mesh.with_vertices(proxy.mesh.vertices * size) if proxy else mesh)
    moved: dict[Attribute, Floats | Sparse] = {
        key: Sparse.of(spread(key.sparse().dense())[leaders].astype(np.float32)) for key in keys
    }
    if groups := body.with_role("weight"):
        weights = spread(np.column_stack([group.values for group in groups]))
        if proxy:
            used = weights.max(axis=0) >= FAINT_WEIGHT
            coarse, weights = weights[:, used], np.zeros((count, len(groups)), np.float32)
            weights[:, used] = proxy.interpolate(coarse.astype(np.float32))
        weights[weights < FAINT_WEIGHT] = 0
        if body.skeleton:
            names, nowhere = [group.name for group in groups], np.zeros(count, bool)
            skinned = SkinnedMesh.of(body, body.skeleton, skin)
            head = [names.index(x) for x in map(body.skeleton.names.__getitem__, skinned.head_bones) if x in names]
            weights = stiffen_pieces(mesh, weights, np.ones(count), nowhere, nowhere, head, body.skeleton.up, size)
        moved |= dict(zip(groups, normalise_weights(weights[leaders], influences, np.zeros(count)).T, strict=True))
    replaced = {(each.name, each.role) for each in given}
    kept = (x for x in pieces.attributes if (x.name, x.role) not in replaced and not (groups and x.role == "weight"))
    attributes = (*(replace(each, values=moved[each]) for each in given), *kept)
    skeleton = body.skeleton if groups else pieces.skeleton or body.skeleton
    return replace(pieces, attributes=attributes, skeleton=skeleton, left_out=())


def _spreader(skin: Mesh, mesh: Mesh) -> Callable[[Floats], Floats]:
    """A function that takes values (n, k) of the skin's vertices to those of the mesh that lies on it."""
    feet, size = closest_points(skin, mesh.vertices), np.sqrt(skin.area)
    gaps = norm(mesh.vertices - feet.positions(skin))
    if gaps.min() > FARTHEST * size:
        warn(OFF_BODY)
    facing = np.abs(dot(mesh.normals, feet.read(skin, skin.normals))) > FACING
    pulls = (
        (mesh.vertex_areas + 1e-12 * size**2) * np.where(facing, 1, ASKEW) / np.maximum(BLUR * gaps, SNUG * size) ** 2
    )
    smoother = factorise(vertex_graph(mesh).laplacian + diags(pulls))
    return lambda values: smoother.solve(pulls[:, None] * feet.read(skin, values))
