"""Any rigged mesh as a mannequin, and its fit to where a match puts its skin."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_matrix
from scipy.spatial.transform import Rotation

from topomatch.compute.arrays import Floats, Ints, dot, norm, unit
from topomatch.compute.caching import cached_property
from topomatch.files.skeleton import bone_frames
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh
from topomatch.mesh.similarity import fit_similarity
from topomatch.mesh.volume import signed_distances, winding_numbers
from topomatch.skeleton.kinematics import blend_motions, move_points
from topomatch.skeleton.limbs import FARTHEST_FOLD, find_hinges, find_limbs
from topomatch.skeleton.mannequin import Mannequin, Prior, Sites
from topomatch.skeleton.skinned import SkinnedMesh, segment_distances

# How far a bone's turn varies, in degrees about its X, its length and its Z. A hinge folds about its X.
TRUNK, BALL, HINGE, SEGMENT, LEG = (14, 14, 10), (60, 30, 60), (70, 40, 4), (3, 25, 3), (40, 12, 12)
LIMIT_SLACK = np.radians(0.5)
STRAIGHT = 0.9999  # the least cosine between two bones that are segments of one, for its twist
# How far the logarithms of a bone's size and of its stretches vary. One at an end, such as a head, may have any size.
SIZE, END_SIZE, SHAPE = 0.3, 0.7, 0.3
ALIKE = 0.08  # the same for the ratio of its length to that of the next bone
SLICES = 3  # of a bone's skin along it; each has four sites round it
MISS = 0.012  # sqrt(area); the deviation of a site from where the match puts it
SEEN_MISS, SEEN_REACH = 0.007, 0.08  # the same for a joint from where it was seen; from the second it counts little
OUTLIER = 2.0  # deviations from which a site counts less and less
DEPTH, DEPTH_MISS = 0.6, 0.004  # share of its depth at rest that a bone keeps under the skin; the deviation from that
HANDLE_MISS, STAY_MISS = 0.0003, 0.001  # sqrt(area); the deviations of a joint that is dragged, and of one that is not
LOST = 0.07  # sqrt(area); skin that a drag moves farther from its partner had the wrong one
OFF_LIMB = 0.035  # sqrt(area); about a limb's radius
ROUNDS, LONGEST_STEP = 6, 0.7
Planes: TypeAlias = tuple[Floats, Floats]  # a point of each, and its normal


@dataclass(frozen=True, eq=False)
class Puppet:
    """The main bones of a skinned mesh, with a site for each patch of their skin.

    ``trust`` (n,) is how much each vertex counts.
    """

    skinned: SkinnedMesh
    trust: Floats

    @cached_property
    def bones(self) -> Ints:
        return np.array(self.skinned.main_bones)

    @cached_property
    def spans(self) -> Floats:
        """From each bone's head to the next joint, or else to the far end of its skin."""
        skinned, spans = self.skinned, []
        for bone in self.bones.tolist():
            children = [x for x in skinned.children(bone) if x in skinned.main_bones]
            children = [x for x in children if skinned.is_central(x)] or children
            skin = skinned.mesh.vertices[skinned.skin_below(bone)] - skinned.ends[bone]
            spans.append(
                skinned.ends[children].mean(axis=0) - skinned.ends[bone] if children else 2 * skin.mean(axis=0)
            )
        return np.array(spans)

    @cached_property
    def prior(self) -> Prior:
        skinned, bones, spans = self.skinned, self.skinned.main_bones, self.spans
        rows = {bone: k for k, bone in enumerate(bones)}
        parents = np.array([rows.get(skinned.tree[bone], -1) for bone in bones])
        parts = np.array([min(k, rows.get(skinned.twins[bone], k)) for bone, k in rows.items()])
        across = np.tile(skinned.mirror.normal if skinned.mirror else np.eye(3)[0], (len(bones), 1))
        across[np.abs(dot(across, unit(spans))) > 0.9] = np.eye(3)[skinned.skeleton.up]
        turns = np.radians(np.tile([(0,) * 3, TRUNK, (-360,) * 3, (360,) * 3], (len(bones), 1, 1)))
        turns[0, 1] = np.pi
        limbs, hinges = find_limbs(skinned), find_hinges(skinned)
        for bone in (bone for limb in limbs for bone in limb):
            k, beneath = rows[bone], skinned.below[bone, list(skinned.feet)].any()
            turns[k, 1] = np.radians(LEG if beneath and len(skinned.legs) > 2 else BALL)
            if hinge := hinges.get(bone):
                across[k], turns[k, 1], turns[k, 2:, 0] = (
                    hinge.axis,
                    np.radians(HINGE),
                    (-max(hinge.bend, 0), FARTHEST_FOLD - hinge.bend),
                )
            elif hinges and unit(spans[k]) @ unit(spans[parents[k]]) > STRAIGHT:
                turns[k, 1] = np.radians(SEGMENT)
        axes = bone_frames(0 * spans, spans, np.cross(across, spans))[:, :3, :3]
        if skinned.mirror:
            twin = parts != np.arange(len(bones))
            axes[twin], turns[twin] = skinned.mirror.matrix @ axes[parts[twin]], turns[parts[twin]]
        firsts, parts = np.unique(parts, return_inverse=True)
        ends = ~np.isin(np.arange(len(bones)), parents)
        first_of_limb = np.isin(bones, [limb[0] for limb in limbs])
        following = (k for k in firsts[1:] if not ends[k] and not first_of_limb[k])
        alike = tuple((parts[k], parts[parents[k]], 1, ALIKE) for k in following)
        stretches = np.array([np.where(ends[firsts], END_SIZE, SIZE), np.full(len(firsts), SHAPE)])
        return Prior(parents, axes, parts, turns.swapaxes(0, 1), stretches, alike, LIMIT_SLACK)

    @cached_property
    def weights(self) -> Floats:
        """The skin's (n, bones). Those of a lesser bone go to the main one that carries it."""
        return self.skinned.weights @ (self.skinned.carriers[:, None] == self.bones).astype(np.float32)

    @cached_property
    def _members(self) -> csr_matrix:
        """How much each vertex counts in each site, (k, n)."""
        mesh, owners = self.skinned.mesh, self.weights.argmax(axis=1)
        masses, labels = mesh.vertex_areas * self.trust * self.weights.any(axis=1), np.zeros(len(owners), int)
        for k, axes in enumerate(self.prior.axes):
            if masses[own := owners == k].any():
                x, y, z = (mesh.vertices[own] @ axes).T
                x, z = (each > np.average(each, weights=masses[own]) for each in (x, z))
                slices = np.digitize(y, np.linspace(y.min(), y.max(), SLICES + 1)[1:-1])
                labels[own] = 4 * (SLICES * k + slices) + 2 * x + z
        used = np.flatnonzero(masses)
        return csr_matrix(
            (masses[used], (np.unique(labels[used], return_inverse=True)[1], used)),
            (len(np.unique(labels[used])), len(masses)),
        )

    def means(self, values: Floats) -> Floats:
        """Of the vertices' values (n, d) in each site."""
        return self._members @ values / np.asarray(self._members.sum(axis=1))

    @cached_property
    def sites(self) -> Sites:
        mesh, areas = self.skinned.mesh, np.asarray(self._members.sum(axis=1))[:, 0]
        weights = self.means(self.weights)
        weights /= weights.sum(axis=1, keepdims=True)
        return Sites(self.skinned.ends[self.bones], self.means(mesh.vertices), self.means(mesh.normals), areas, weights)

    def fit(self, posed: Floats, skin: Mesh, seen: Floats) -> Mannequin:
        """To the vertices as they are ``posed`` and the joints where they were ``seen``, inside the closed ``skin``."""
        sites, prior, goals, size = self.sites, self.prior, self.means(posed), np.sqrt(skin.area)
        moves = fit_similarity(sites.points, goals, (sites.weights.T**2 + 1e-6) * sites.areas)
        turns = np.r_[moves.rotation, np.eye(3)[None]]
        turns = prior.axes.swapaxes(1, 2) @ turns[prior.parents].swapaxes(1, 2) @ turns[:-1] @ prior.axes
        hips, scale = moves[0].apply(sites.heads[:1])[0], np.median(moves.scale)
        mannequin = Mannequin.of(sites, prior, hips, scale, Rotation.from_matrix(turns).as_rotvec())
        for turn in range(ROUNDS):
            misses = np.nan_to_num(norm(mannequin.joints - seen) / size, nan=np.inf)
            holds = (turn > 0) / SEEN_MISS / (1 + (misses / SEEN_REACH) ** 2)
            shallows = self._find_shallows(mannequin, skin) if turn > 1 else None
            mannequin = self._improve(mannequin, goals, size, shallows, holds, np.nan_to_num(seen))
        return mannequin

    def hold(
        self, mannequin: Mannequin, posed: Floats, skin: Mesh, handles: dict[int, Floats], astray: bool
    ) -> Mannequin:
        """The fit with some bones' heads at their ``handles``. The other joints stay, unless it is ``astray``.

        Then the limb follows, and a site that goes far from where it was ``posed`` takes the nearest skin instead.
        """
        held, places, size = np.isin(self.bones, list(handles)), mannequin.joints, np.sqrt(skin.area)
        places[held], goals = [handles[bone] for bone in self.bones[held].tolist()], self.means(posed)
        follows = np.isin(self.skinned.twins[self.bones], list(handles))  # twins keep their lengths alike
        before, far = norm(mannequin.points - goals), norm(places - mannequin.joints).max() > LOST * size
        for turn in range(2 * ROUNDS if far else ROUNDS // 2):
            stays = ~follows / (
                STAY_MISS + (astray and turn > 0) * norm(mannequin.joints - places) ** 2 / (LOST * size**2)
            )
            own = goals
            if astray:
                lost = norm(mannequin.points - goals) > before + LOST * size
                own = np.where(lost[:, None], closest_points(skin, mannequin.points).positions(skin), goals)
            if far or not turn:
                shallows = self._find_shallows(mannequin, skin)
            mannequin = self._improve(mannequin, own, size, shallows, np.where(held, 1 / HANDLE_MISS, stays), places)
        return mannequin

    def is_astray(self, mannequin: Mannequin, handles: dict[int, Floats], size: float) -> bool:
        """Whether a handle is far from both bones of its joint, so that the fit has taken something else for them."""
        heads, tails = mannequin.joints, move_points(mannequin.motions, self.sites.heads + self.spans)

        def gap(bone: int) -> float:
            rows = (row := self.skinned.main_bones.index(bone)), max(self.prior.parents[row], 0)
            return min(float(segment_distances(handles[bone][None], heads[k], tails[k])[0]) for k in rows)

        return max(map(gap, handles)) > OFF_LIMB * size

    def skin_vertices(self, mannequin: Mannequin) -> Floats:
        """All the vertices, as the mannequin moves them."""
        return move_points(blend_motions(self.weights, mannequin.motions), self.skinned.mesh.vertices)

    def _improve(
        self, mannequin: Mannequin, goals: Floats, size: float, shallows: Planes | None, holds: Floats, places: Floats
    ) -> Mannequin:
        """Once it is near, outliers count less and bones keep off the ``shallows``.

        ``holds`` draw joints to ``places``.
        """
        areas, near = self.sites.areas[:, None], bool(shallows)
        misses = norm(mannequin.points - goals)[:, None] / (MISS * size)
        pulls = np.sqrt(areas / (areas + np.median(areas) / 2) / (1 + near * (misses / OUTLIER) ** 2)) / MISS
        feet, outwards = shallows or np.zeros((2, 3))

        def find_misses(many: Mannequin) -> list[Floats]:
            heights = dot(self._marrow(many) - feet, outwards) / DEPTH_MISS
            return [x / size for x in (pulls * (many.points - goals), heights, holds[:, None] * (many.joints - places))]

        return mannequin.improve(find_misses, LONGEST_STEP)

    def _marrow(self, mannequin: Mannequin) -> Floats:
        """The head and the middle of each bone, (..., 2b, 3)."""
        return np.concatenate([mannequin.joints, move_points(mannequin.motions, self.sites.heads + self.spans / 2)], -2)

    @cached_property
    def _depths(self) -> Floats:
        """Of the marrow under the skin at rest."""
        return -signed_distances(self.skinned.mesh, np.r_[self.sites.heads, self.sites.heads + self.spans / 2])

    def _find_shallows(self, mannequin: Mannequin, skin: Mesh) -> Planes:
        """For each point of the marrow, a plane that it should lie on, whose normal is zero if it lies deep enough."""
        points = self._marrow(mannequin)
        feet = closest_points(skin, points).positions(skin)
        heights = norm(points - feet) * np.where(winding_numbers(skin, points) > 0.5, -1, 1)
        girths = np.exp(mannequin.log_stretches[self.prior.parts][:, ::2].min(axis=1) + mannequin.values[3])
        outwards, depths = unit(points - feet) * np.sign(heights)[:, None], DEPTH * self._depths * np.tile(girths, 2)
        return feet - depths[:, None] * outwards, outwards * ((depths > 0) & (heights > -depths))[:, None]
