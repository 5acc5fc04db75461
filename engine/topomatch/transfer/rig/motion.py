"""Put a rigged mesh through a range of motion, and find what tears, floats off or pokes through."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from topomatch.compute.arrays import Floats, Ints, Mask, components, dot, norm, unit
from topomatch.compute.caching import cached_property
from topomatch.mesh.core import Mesh, Points, random_points
from topomatch.mesh.manifold import weld_seams
from topomatch.mesh.rays import RayTree
from topomatch.skeleton.kinematics import move_points
from topomatch.skeleton.limbs import find_arms, find_hinges, has_collar
from topomatch.transfer.rig.fitted import FittedRig

# Degrees, as in a brisk walk with a wave: each leg forwards and back, a knee or an elbow, an arm up and down, the head.
LEG_SWINGS, FOLD, ARM_SWINGS, LOOK = (35, -20), 60, (25, -55), 30
SWAY = 15  # of every main bone, each its own way, where nothing says how the rig would walk
TORN_STRETCH = 3.0  # times its length; skin at a bent joint stretches less, and a web more
SAMPLES = 5000
# In sqrt(area):
TOUCHING, ADRIFT = 0.015, 0.06  # the most between two pieces that touch, and the least once they have parted
COVERED, POKING = 0.04, 0.015  # the most between a layer and the one over it, and the least that it comes through by


def range_of_motion(rig: FittedRig) -> list[Floats]:
    """Two poses, each the other's opposite, as the bones' motions (b, 4, 4) from rest."""
    sways = {x: SWAY * unit(np.cos(x * np.arange(1, 4))) for x in rig.skinned.main_bones}
    return [pose_bones(rig, _stride(rig, side) or {x: side * way for x, way in sways.items()}) for side in (1, -1)]


def pose_bones(rig: FittedRig, turns: dict[int, Floats]) -> Floats:
    """The bones' motions (b, 4, 4) from rest, when some turn by these rotation vectors, in degrees."""
    motions = np.tile(np.eye(4), (len(rig.skinned.deforms) + 1, 1, 1))
    for bone, parent in rig.skinned.tree.items():
        turn = Rotation.from_rotvec(turns[bone], degrees=True).as_matrix() if bone in turns else np.eye(3)
        motions[bone, :3] = np.c_[turn, rig.ends[bone] - turn @ rig.ends[bone]]
        motions[bone] = motions[parent] @ motions[bone]
    return motions[:-1]


def _stride(rig: FittedRig, side: int) -> dict[int, Floats]:
    """Some bones' rotation vectors in degrees, with that side leading. A rig that has no sides gets none."""
    skinned, ends = rig.skinned, rig.ends
    if not skinned.mirror:
        return {}
    left, up, hinges = skinned.mirror.normal, np.eye(3)[skinned.skeleton.up], find_hinges(skinned)
    leads = side * skinned.mirror.heights(skinned.ends[: len(skinned.deforms)]) > 0
    turns = {skinned.head_bones[0]: side * LOOK * up} if skinned.head_bones[0] != skinned.hips else {}
    turns |= {bone: FOLD * hinge.axis for bone, hinge in hinges.items() if leads[bone]}
    for leg in filter(None, skinned.legs.values()):
        knee = next((hinges[bone].axis for bone in leg if bone in hinges), left)
        turns[leg[-1]] = -LEG_SWINGS[not leads[leg[-1]]] * knee
    for arm in find_arms(skinned):
        bone = arm[has_collar(skinned, arm)]
        way = unit(ends[arm[-1]] - ends[bone])
        turns[bone] = (ARM_SWINGS[not leads[bone]] - np.degrees(np.arcsin(way @ up))) * unit(np.cross(way, up))
    return turns


@dataclass(frozen=True, eq=False)
class Trial:
    """A mesh in its ``own`` pose, and ``moved`` into others. Each finding is an area for each of its faces."""

    own: Mesh
    moved: list[Mesh]

    @classmethod
    def of(cls, rig: FittedRig, rest: Mesh, weights: Floats) -> "Trial":
        """From the mesh in the rig's ``rest`` pose."""
        whole, table, poses = weld_seams(rest)[0], csr_matrix(weights), [rig.motions, *range_of_motion(rig)]
        blends = ((table @ motions[:, :3].reshape(-1, 12)).reshape(-1, 3, 4) for motions in poses)
        own, *moved = (whole.with_vertices(move_points(blend, rest.vertices)) for blend in blends)
        return cls(own, moved)

    def find_tears(self) -> Floats:
        """As a share of the moved surface, in the pose that has most."""
        limits = TORN_STRETCH * self.own.longest_sides
        return self._worst([x.face_areas / x.area * (x.longest_sides > limits) for x in self.moved])

    def find_strays(self) -> Floats:
        """The pieces that touched the body, by themselves or through others, and no longer do."""
        own, (samples, pieces) = self.own, self._samples
        pairs = cKDTree(samples.positions(own)).query_pairs(TOUCHING * self._size, output_type="ndarray")
        pairs, areas = pairs[np.not_equal(*pieces[pairs.T])], np.bincount(self._pieces, own.face_areas)

        def on_body(links: Ints) -> Mask:
            groups = components(len(areas), pieces[links])
            return (groups == groups[areas.argmax()])[self._pieces]

        gaps = (norm(np.subtract(*samples.positions(mesh)[pairs.T])) for mesh in self.moved)
        held = (on_body(pairs[gap < ADRIFT * self._size]) for gap in gaps)
        return self._worst([own.face_areas / own.area * (on_body(pairs) & ~still) for still in held])

    def find_pokes(self) -> Floats:
        """The surface that lay close under another piece, and has come out through it."""
        own, (samples, pieces) = self.own, self._samples
        if not self._pieces.any():
            return self._worst([])
        normals, reach = own.face_normals[samples.faces], COVERED * self._size / 2
        starts = samples.positions(own) + 1.01 * reach * normals
        covers = RayTree.of(own, np.empty(0, int)).crossings(starts, normals, np.full(SAMPLES, reach))[0]
        under = (covers.faces >= 0) & (self._pieces[covers.faces] != pieces)
        samples, covers, found = samples[under], covers[under], []
        for mesh in self.moved:
            gaps = samples.positions(mesh) - covers.positions(mesh)
            heights = dot(gaps, mesh.face_normals[covers.faces])
            through = (heights > POKING * self._size) & (2 * heights > norm(gaps))
            found.append(np.bincount(samples.faces[through], minlength=len(own.faces)) / SAMPLES)
        return self._worst(found)

    @property
    def _size(self) -> float:
        return float(np.sqrt(self.own.area))

    @cached_property
    def _pieces(self) -> Ints:
        """For each face."""
        labels = components(len(self.own.vertices), self.own.edges)[self.own.faces[:, 0]]
        return np.unique(labels, return_inverse=True)[1]

    @cached_property
    def _samples(self) -> tuple[Points, Ints]:
        """With the piece of each."""
        samples = random_points(self.own, SAMPLES, np.random.default_rng(0))
        return samples, self._pieces[samples.faces]

    def _worst(self, findings: list[Floats]) -> Floats:
        return max(findings, key=np.sum, default=np.zeros(len(self.own.faces)))
