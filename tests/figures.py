"""Figures made of the built-in human, and the error of a match between any two of them.

They are in metres, stand along Y and face Z. Every vertex knows where on the human's skin it came from.
"""

import re
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import trimesh
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from benchmarks import stylised
from benchmarks.pool import figure as rigged
from shapes import from_trimesh, joined
from topomatch import Match, base_human
from topomatch.compute.arrays import Floats, Ints, Labels, Mask
from topomatch.files.load import triangles
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh
from topomatch.mesh.geodesic import farthest_points, length_graph
from topomatch.mesh.graph import surface_paths
from topomatch.mesh.manifold import largest_piece
from topomatch.mesh.resample import decimate_evenly, with_short_edges
from topomatch.mesh.volume import rebuild_skin

FACES = 10_000  # of a remeshed figure: few, so that a match is quick
VOXEL, GROW = 0.01, 0.003  # metres; fusing closes the gaps below twice GROW
PROP_EDGE = 0.04  # metres; short enough that a point on a prop has a vertex near it
PROBES = 500  # a hand gets about a dozen
PROBE_REACH = 1.5  # x100 / sqrt(area), about an edge; a figure with no vertex so near to a probe lacks it
# The bones of each body part. The rest is the torso.
PARTS = {"head": "head"} | {
    f"{part} {side.upper()}": f"({bones})_{side}"
    for part, bones in (("arm", ".*arm"), ("hand", r"hand|.*_0\d"), ("leg", "thigh|calf"), ("foot", "foot|ball"))
    for side in "lr"
}
# Where bones point: to the figure's left, up and forwards. A limb's bone without a side is mirrored to the right.
POSES: dict[str, dict[str, tuple[float, float, float]]] = {
    "A": {},
    "T": {"upperarm": (1, 0, 0), "lowerarm": (1, 0, 0)},
    "running": {
        "upperarm_l": (0.4, -0.6, -0.7), "lowerarm_l": (0.1, -0.8, 0.6),
        "upperarm_r": (-0.4, -0.4, 0.8), "lowerarm_r": (0, 0.8, 0.6),
        "thigh_l": (0.1, -0.3, 1), "calf_l": (0, -1, -0.2), "thigh_r": (-0.1, -1, -0.4), "calf_r": (0, -0.2, -1),
    },
    "kicking": {
        "spine_02": (-0.4, 1, 0), "upperarm_l": (0.6, 0.8, 0.1), "lowerarm_l": (0, 1, 0.2),
        "upperarm_r": (-0.6, -0.3, 0.7), "lowerarm_r": (0.3, 0.2, 1),
        "thigh_l": (0.9, -0.2, 0.5), "calf_l": (0.9, -0.4, 0.3),
    },
    "hands on hips": {"upperarm": (0.7, -0.68, -0.2), "lowerarm": (-0.55, -0.75, 0.3), "hand": (-0.3, -0.7, 0.6)},
    "folded arms": {
        "upperarm": (0.05, -0.85, 0.5), "lowerarm_l": (-0.95, 0.15, 0.25), "lowerarm_r": (0.95, -0.15, 0.25),
        "hand_l": (-0.9, 0.1, -0.3), "hand_r": (0.9, -0.1, -0.3),
    },
    "loosely folded arms": {
        "upperarm_l": (0.15, -0.85, 0.5), "lowerarm_l": (-0.9, 0.25, 0.3),
        "upperarm_r": (-0.15, -0.95, 0.35), "lowerarm_r": (0.9, -0.1, 0.4),
    },
    "cross-legged": {
        "spine_01": (0, 1, 0.6), "thigh": (0.7, 0.1, 0.7), "calf_l": (-0.9, -0.3, 0.1), "calf_r": (0.9, -0.2, -0.3),
        "upperarm": (0.15, -0.9, 0.4), "lowerarm": (-0.4, -0.5, 0.7),
    },
    "squatting": {
        "spine_01": (0, 1, 0.4), "thigh": (0.35, 0.25, 1), "calf": (-0.15, -0.72, -0.7), "foot": (0.2, -0.4, 1),
        "upperarm": (0.15, -0.8, 0.55), "lowerarm": (0.05, -0.1, 1),
    },
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class Figure:
    """``sources`` (n,) is each vertex's vertex of the human's skin.

    A prop's vertices have that of the skin nearest to them, and ``offsets`` (n,) is how many metres away that is.
    """

    mesh: Mesh
    sources: Ints
    offsets: Floats

    @property
    def parts(self) -> Labels:
        return _body_parts()[self.sources]

    def stylise(self, seed: int) -> "Figure":
        """Give it a big head and short, thick limbs. The seed says how much."""
        return replace(self, mesh=stylised.reproportioned(self.mesh, self.parts, np.random.default_rng(seed)))

    def wear(self, *kinds: str) -> "Figure":
        """Add loose pieces: ``"long hair"``, a ``"shield"``, or any of ``stylised.OUTFITS``."""
        figure = self
        for kind in kinds:
            for piece, part in _props(kind, self.mesh.vertices, self.parts):
                figure = figure.attach(from_trimesh(piece), part)
        return figure

    def attach(self, prop: Mesh, part: str) -> "Figure":
        """Add a loose piece that belongs to a body part."""
        prop = with_short_edges(prop, PROP_EDGE, FACES)[0]
        skin = np.flatnonzero((self.parts == part) & (self.offsets == 0))
        offsets, nearest = cKDTree(self.mesh.vertices[skin]).query(prop.vertices)
        sources = self.sources[skin[nearest]]
        return Figure(joined(self.mesh, prop), np.r_[self.sources, sources], np.r_[self.offsets, offsets])

    def remesh(self) -> "Figure":
        """Give the bare skin other triangles, all of one size."""
        return self._resample(decimate_evenly(self.mesh, FACES))

    def fuse(self) -> "Figure":
        """Rebuild it on a voxel grid, as a scanner would: whatever touches is glued."""
        skin = rebuild_skin(self.mesh, VOXEL, GROW)
        return self._resample(decimate_evenly(skin.with_vertices(skin.smooth(skin.vertices, 1)), FACES))

    def crop(self, direction: tuple[float, float, float], share: float) -> "Figure":
        """Cut by a plane, and keep the largest piece in that share of its extent which lies towards ``direction``."""
        heights = self.mesh.vertices @ direction
        rest = self._keep(heights[self.mesh.faces].min(axis=1) > heights.max() - share * np.ptp(heights))
        return rest._keep(largest_piece(rest.mesh))

    def turn(self, seed: int) -> "Figure":
        rotation = Rotation.from_quat(np.random.default_rng(seed).normal(size=4))
        return replace(self, mesh=self.mesh.with_vertices(rotation.apply(self.mesh.vertices)))

    def shuffle(self, seed: int) -> "Figure":
        """Put its vertices and faces in a random order."""
        rng = np.random.default_rng(seed)
        order = rng.permutation(len(self.sources))
        return self._inherit(Mesh(self.mesh.vertices[order], rng.permutation(order.argsort()[self.mesh.faces])), order)

    def _keep(self, faces: Mask) -> "Figure":
        return self._inherit(*self.mesh.part(faces))

    def _resample(self, mesh: Mesh) -> "Figure":
        return self._inherit(mesh, closest_points(self.mesh, mesh.vertices).nearest_vertices(self.mesh))

    def _inherit(self, mesh: Mesh, vertices: Ints) -> "Figure":
        """Another mesh, whose vertices stand for these of its own."""
        return Figure(mesh, self.sources[vertices], self.offsets[vertices])


def make_human(build: str = "average", pose: str = "A") -> Figure:
    """The human's bare skin, in one of its builds and one of ``POSES``."""
    body, aims = _rigged_skin(build), {}
    for bone, aim in POSES[pose].items():
        sides = {bone: 1} if bone in body.ends else {f"{bone}_l": 1, f"{bone}_r": -1}
        aims |= {name: np.multiply(aim, (sign, 1, 1)) for name, sign in sides.items()}
    count = len(body.mesh.vertices)
    return Figure(body.posed(rigged.Gesture(aims)), np.arange(count), np.zeros(count))


def measure_errors(a: Figure, b: Figure, found: Match) -> tuple[float, dict[str, float]]:
    """The mean geodesic error of both maps, and that of each body part, x100 / sqrt(area) of the average human.

    Only skin that both figures have is probed. To land on a prop also costs its distance from the skin.
    """
    probes, distances = _probe_distances()
    size, rows = np.sqrt(_rigged_skin("average").mesh.area), np.arange(PROBES)
    on_a, on_b = (distances[:, each.sources] + 100 * each.offsets / size for each in (a, b))  # (probes, vertices)
    shared = np.maximum(on_a.min(axis=1), on_b.min(axis=1)) < PROBE_REACH
    there, back = on_b[rows, found.a_to_b[on_a.argmin(axis=1)]], on_a[rows, found.b_to_a[on_b.argmin(axis=1)]]
    errors, parts = (there + back)[shared] / 2, _body_parts()[probes[shared]]
    return float(errors.mean()), {str(part): float(errors[parts == part].mean()) for part in np.unique(parts)}


def _props(kind: str, points: Floats, parts: Labels) -> list[tuple[trimesh.Trimesh, str]]:
    """The pieces of a prop, each with the body part that it belongs to."""
    if kind == "shield":
        grip = points[parts == "hand L"].mean(axis=0)
        return [(trimesh.creation.cylinder(0.22, segment=[grip, grip + 0.04 * stylised.FRONT]), "hand L")]
    if kind == "long hair":  # it lies on the back, and so hides the neck
        head = points[parts == "head"]
        centre, size = (head.min(axis=0) + head.max(axis=0)) / 2, np.ptp(head, axis=0)
        hair = trimesh.creation.icosphere(3).apply_scale(size * (0.6, 1, 0.4))
        return [(hair.apply_translation(centre - size * (0, 0.45, 0.35)), "head")]
    assert kind in stylised.OUTFITS
    return list(stylised.outfit(kind, points, parts, np.random.default_rng(0)))


@cache
def _rigged_skin(build: str) -> rigged.Figure:
    model = base_human("game_engine", build)
    bones, whole = model.skeleton, triangles(model)
    skin, vertices = whole.part(whole.pieces == whole.pieces[0])  # the eyes and the teeth come after it
    return rigged.Figure(
        skin,
        {name: bones.names[k] if k >= 0 else "" for name, k in zip(bones.names, bones.parents, strict=True)},
        dict(zip(bones.names, np.stack([bones.heads, bones.tails], axis=1), strict=True)),
        {each.name: each.values[vertices] for each in model.with_role("weight")},
    )


@cache
def _body_parts() -> Labels:
    """For each vertex of the skin, the part of the bone that weighs most on it."""
    weights = _rigged_skin("average").weights
    parts = [next((part for part, bones in PARTS.items() if re.fullmatch(bones, bone)), "torso") for bone in weights]
    return np.array(parts)[np.argmax(list(weights.values()), axis=0)]


@cache
def _probe_distances() -> tuple[Ints, Floats]:
    """Vertices spread evenly over the skin, and their distances (probes, n) along its edges, x100 / sqrt(area)."""
    skin = _rigged_skin("average").mesh
    graph = length_graph(len(skin.vertices), skin.edges, 100 * skin.edge_lengths / np.sqrt(skin.area))
    probes = farthest_points(surface_paths(skin), PROBES, 0)[0]
    return probes, dijkstra(graph, indices=probes)
