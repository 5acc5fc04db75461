"""The built-in human in any proportions and any pose, and the atlas of its sites."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.cluster.vq import kmeans2
from scipy.sparse import csr_matrix
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from topomatch import base_human
from topomatch.compute.arrays import Floats, Ints, Mask, sum_by
from topomatch.compute.caching import cached_property
from topomatch.files.load import triangles
from topomatch.human.builds import BUILDS
from topomatch.human.makehuman import MIRROR
from topomatch.mesh.cavities import cavities, count_views
from topomatch.mesh.core import Mesh
from topomatch.mesh.manifold import largest_piece
from topomatch.skeleton.atlas import BONES, SIDELESS, Atlas
from topomatch.skeleton.kinematics import Chain, blend_motions, move_points
from training.shapes import Dice, X, Y, Z, onto_blob

# Mixamo's bone at which each of the atlas's starts, and the number of its sites on the left of the body.
STARTS = {
    "hips": ("Hips", 7), "waist": ("Spine", 8), "chest": ("Spine2", 11), "neck": ("Neck", 2), "head": ("Head", 14),
    "shoulder": ("Shoulder", 0), "upper arm": ("Arm", 12), "forearm": ("ForeArm", 12), "hand": ("Hand", 7),
    "thigh": ("UpLeg", 13), "shin": ("Leg", 14), "foot": ("Foot", 8),
}  # fmt: skip
SIDES = {"left": 1, "right": -1}

# People of any kind, or of one that is hard to see: toys with a huge head and tiny legs, round mascots, folded legs.
Theme = Literal["any", "stumpy", "plump", "seated"]


@dataclass(frozen=True, eq=False)
class Human:
    """The T-posed human's ``points`` and ``heads`` in each build, and the atlas's bone for each of its own."""

    mesh: Mesh
    points: Floats
    heads: Floats
    names: list[str]
    parents: Ints
    weights: csr_matrix
    groups: Ints

    @cached_property
    def shares(self) -> Floats:
        """The weights on the atlas's bones."""
        return self.weights @ np.eye(len(BONES))[self.groups]

    @cached_property
    def starts(self) -> Ints:
        """Its own bone at which each of the atlas's starts."""
        return np.unique(self.groups, return_index=True)[1]

    @cached_property
    def outside(self) -> Mask:
        skin, vertices = self.mesh.part(largest_piece(self.mesh))
        return np.isin(np.arange(len(self.mesh.vertices)), vertices[~cavities(skin, count_views(skin))])

    @cached_property
    def sites(self) -> Ints:
        """Each vertex's. They are clusters by place and normal within each bone."""
        mesh, rng = self.mesh, np.random.default_rng(0)
        rows = np.c_[np.abs(mesh.vertices[:, :1]), mesh.vertices[:, 1:]]
        rows = np.c_[rows, 0.02 * mesh.smooth(mesh.normals, 4) * np.where(mesh.vertices[:, :1] < 0, MIRROR, 1)]
        parts, sites, count = np.array(SIDELESS)[self.shares.argmax(axis=1)], np.zeros(len(rows), int), 0
        for part, number in ((part, number) for part, (_, number) in STARTS.items() if number):
            areas = mesh.vertex_areas * self.outside * (parts == part)
            centres = kmeans2(rows[rng.choice(len(rows), 4000, p=areas / areas.sum())], number, 40, minit="++", seed=0)
            sites[parts == part], count = count + cKDTree(centres[0]).query(rows[parts == part])[1], count + number
        return sites + count * (mesh.vertices[:, 0] < 0)

    @cached_property
    def atlas(self) -> Atlas:
        mesh, areas = self.mesh, self.mesh.vertex_areas * self.outside
        totals = np.bincount(self.sites, areas)
        means = (
            sum_by(self.sites, x * areas[:, None], len(totals)) for x in (mesh.vertices, mesh.normals, self.shares)
        )
        points, normals, weights = (x / totals[:, None] for x in means)
        return Atlas(self.heads[0, self.starts], points, normals, totals, weights)

    def on(self, *parts: str) -> Floats:
        """Each vertex's weight on these bones of the atlas. A name without a side stands for both."""
        return self.shares[:, np.isin(BONES, parts) | np.isin(SIDELESS, parts)].sum(axis=1)


@cache
def human() -> Human:
    models = [base_human(build=build) for build in BUILDS]
    bones = models[0].skeleton
    assert bones
    names, groups = [name.partition(":")[2] for name in bones.names], list[int]()
    starts = {
        bone.removesuffix(x).strip().title() + STARTS[x][0]: k
        for k, (bone, x) in enumerate(zip(BONES, SIDELESS, strict=True))
    }
    for name, parent in zip(names, bones.parents, strict=True):
        groups.append(starts[name] if name in starts else groups[parent])
    named = {each.name: each.values for each in models[0].with_role("weight")}
    weights = csr_matrix(np.column_stack([named[name] for name in bones.names]))
    sizes = np.array([models[0].vertices[:, 1].max() / model.vertices[:, 1].max() for model in models])[:, None, None]
    points, heads = np.array([x.vertices for x in models]), np.array([x.skeleton.heads for x in models if x.skeleton])
    return Human(triangles(models[0]), sizes * points, sizes * heads, names, bones.parents, weights, np.array(groups))


@dataclass(frozen=True, eq=False)
class Body:
    """The human in other proportions, still in its T-pose. ``style`` runs from 0 for a real person to 1 for a toy."""

    mesh: Mesh
    chain: Chain
    style: float

    def joint(self, bone: str) -> Floats:
        return self.chain.heads[human().starts[BONES.index(bone)]]

    def box(self, *parts: str) -> tuple[Floats, Floats]:
        """The middle and the half sides of the skin of these bones."""
        points = self.mesh.vertices[human().on(*parts) > 0.5]
        return (points.max(axis=0) + points.min(axis=0)) / 2, np.ptp(points, axis=0) / 2

    def moved(self, points: Floats) -> "Body":
        return replace(self, mesh=self.mesh.with_vertices(points))

    @cached_property
    def height(self) -> float:
        return float(np.ptp(self.mesh.vertices[:, 1]))


def random_body(dice: Dice, theme: Theme) -> Body:
    base, stumpy, plump = human(), theme == "stumpy", theme == "plump"
    style = dice(0.6, 1) if stumpy or plump else dice(0, 0.15) if dice.chance(0.35) else dice(0.15, 1)
    style *= 0.3 if theme == "seated" else 1
    blend = dice.rng.dirichlet([0.15, 0.4, 0.7, 0.15, 0.25, 0.1, 0.05 + style / 3])

    def vary(low: float, high: float) -> float:
        return dice.ratio(low, high) ** (0.15 + 0.85 * style)

    chibi, stout = style * dice(0.1, 1.45) * dice.chance(0.75), vary(0.65, 1.9)
    chibi = dice(0.6, 1.5) if stumpy else chibi / 2 if plump else chibi
    arms, legs = vary(0.7, 1.35) * (1 - 0.3 * chibi), vary(0.6, 1.35) * (1 - 0.42 * chibi)
    arms, legs = (arms * dice(0.8, 1.3), legs * dice(0.5, 1)) if stumpy else (arms, legs)
    trunk = np.array([stout * vary(0.75, 1.3), vary(0.7, 1.2) * (1 - 0.2 * chibi), stout * vary(0.8, 1.4)])
    thick, sturdy = (stout**0.7 * vary(0.5, 2) for _ in range(2))
    thick, sturdy = (thick * dice(1, 1.7), sturdy * dice(0.75, 1.1)) if stumpy else (thick, sturdy)
    if plump:
        trunk = dice(1.2, 2.4) * np.array([1, 0, dice(1.1, 1.6)]) + dice(1, 1.6) * Y
        arms, legs, thick, sturdy = dice(0.9, 1.7), dice(0.35, 0.9), dice(1.2, 2.6), dice(1.2, 2.4)
    along_x, along_y = ((lambda length, girth, x=x: girth + (length - girth) * x) for x in (X, Y))
    stretches = {
        "hips": trunk * along_y(1, vary(0.8, 1.25)), "waist": trunk * along_y(1, vary(0.65, 1.3)),
        "chest": trunk * along_y(1, vary(0.85, 1.35)), "neck": along_y(vary(0.3, 1.8), vary(0.5, 1.6)),
        "head": vary(0.85, 1.4) * (1 + 3 * chibi**1.5) * np.array([vary(1, 1.7), vary(0.75, 1.1), vary(0.8, 1.2)]),
        "shoulder": along_x(trunk[0] * vary(0.7, 1.5), thick**0.7),
        "upper arm": along_x(arms * vary(0.85, 1.15), thick * vary(0.75, 1.25)),
        "forearm": along_x(arms * vary(0.85, 1.15), thick * vary(0.85, 1.7)),
        "hand": thick**0.5 * vary(0.6, 2.2) * np.array([1, vary(1, 2), vary(0.9, 1.3)]),
        "thigh": along_y(legs * vary(0.85, 1.15), sturdy * vary(0.75, 1.15)),
        "shin": along_y(legs * vary(0.85, 1.15), sturdy * vary(0.85, 1.7)),
        "foot": sturdy**0.5 * vary(0.7, 1.6) * np.array([vary(1, 1.6), vary(1, 1.8), vary(0.6, 1.1)]),
    }  # fmt: skip
    chain = Chain(np.tensordot(blend, base.heads, 1), base.parents)
    sizes = np.array([stretches[part] for part in SIDELESS])[base.groups]
    motions = chain.motions(np.tile(np.eye(3), (len(sizes), 1, 1)), sizes)
    points = move_points(blend_motions(base.weights, motions), np.tensordot(blend, base.points, 1))
    body = Body(base.mesh.with_vertices(points), Chain(chain.joints(motions), base.parents), style)
    return _fatten(body, dice) if plump else body


def _fatten(body: Body, dice: Dice) -> Body:
    """The trunk becomes an egg or a pear, which swallows the neck and the tops of the thighs."""
    base, points = human(), body.mesh.vertices
    parts = "hips", "waist", "chest", "neck", "shoulder"
    (middle, radii), weights = body.box(*parts, "thigh"), base.on(*parts) + dice(0.3, 1) * base.on("thigh")
    egg = onto_blob((points - middle) / radii, dice(2, 2.6))
    egg *= 1 + (dice(0, 0.3) - dice(-0.15, 0.45) * egg[:, 1:2]) * (1 - Y)
    goals = middle + radii * (egg + dice(0, 0.2) * Z)
    points = points + dice(0.6, 1) * weights[:, None] * (goals - points)
    return body.moved(points + weights[:, None] * (body.mesh.smooth(points, 25) - points))


def random_pose(body: Body, dice: Dice, holds: bool, seated: bool) -> Floats:
    """Each of the human's own bones' motion. One who ``holds`` something is more likely to bend the arms."""
    base, kind = human(), 1 if seated else dice(0, 1) ** (0.6 if holds else 1)
    modelled, wild, crossed = kind < 0.5, kind > 0.88, seated and dice.chance(0.55)
    loose = 1.0 if modelled else 14.0 if wild else 4.0
    turns = {name: dice.jitter(loose) * (1, 1.3, 0.6) for name in ("Spine", "Spine1", "Spine2", "Neck", "Head")}
    turns["Head"] *= 1.8
    turns["Spine"][0] += dice(0, 30) * wild

    shoulder, wrist = body.joint("left upper arm"), body.joint("left hand")
    flank = body.box("hips", "waist")[1][0] + body.box("left forearm")[1][1] * dice(-0.3, 0.8)
    lowest = 90 - np.degrees(np.arcsin(np.clip((flank - shoulder[0]) / (wrist - shoulder)[0], -0.05, 0.8)))

    def arm() -> tuple[float, ...]:
        """Degrees by which it is lowered, swung forwards, twisted and bent, and the fingers curled."""
        if modelled:
            lowered = dice(-3, 8) if kind < 0.13 else min(dice(25, 105), lowest)
            return lowered, dice(-5, 12), dice(-10, 25), dice(0, 30) * (kind > 0.13), dice(0, 70) * dice(0, 1) ** 2
        if wild or dice.chance(0.12):
            return dice(-70, lowest), dice(-30, 90), dice(-70, 70), dice(0, 130), dice(0, 70)
        if dice.chance(0.15):  # on the hip
            return dice(35, 55), dice(-25, 0), dice(60, 90), dice(65, 105), dice(0, 70)
        return lowest - dice(0, 30) * dice(0, 1), dice(-20, 35), dice(-45, 70), dice(5, 120) * dice(0.3, 1), dice(0, 80)

    def leg() -> tuple[float, ...]:
        """Degrees by which it is spread, swung forwards, turned out and bent."""
        if crossed:
            return dice(30, 60), dice(65, 100), dice(55, 90), dice(110, 150)
        if seated:  # squatting or kneeling
            return dice(0, 25), dice(10, 125), dice(-5, 15), dice(110, 155)
        if wild:
            swung = dice(-25, 115)
            return dice(-5, 40), swung, dice(-10, 30), np.clip(swung * dice(0, 1.4) + dice(0, 50), 0, 145)
        if modelled:
            return dice(-2, 12), dice(-2, 5), dice(0, 10), dice(0, 8)
        return dice(-5, 18), dice(-15, 25), dice(0, 30), dice(0, 35) * dice(0, 1)

    limbs = arm(), leg()
    for side, sign in SIDES.items():
        (lowered, forwards, twist, elbow, curl), (spread, swung, out, knee) = limbs
        own: dict[str, ArrayLike] = {
            "Shoulder": (0, 0, -lowered * dice(0, 0.1)), "Arm": (twist, -lowered * 0.95, -forwards),
            "ForeArm": (dice(-60, 40) * (not modelled), -elbow, 0), "Hand": dice.jitter(3 + 2 * loose),
            "UpLeg": (out, spread, -swung), "Leg": (knee, 0, 0),
            "Foot": ((swung - knee) * (0.3 if wild else 1), 0, -spread),
        }  # fmt: skip
        own |= {
            name[4:]: (0, 0, -curl) for name in base.names if name[:8] == "LeftHand" != name and "Thumb" not in name
        }
        for name, angles in own.items():
            turn = Rotation.from_euler(
                {"Arm": "xzx", "UpLeg": "yzx"}.get(name, "xyz"), np.add(angles, 1e-3), degrees=True
            )
            turns[side.title() + name] = turn.as_rotvec(degrees=True) * (1, sign, sign)
        limbs = limbs if modelled or dice.chance(0.2) else (arm(), limbs[1] if seated and not crossed else leg())
    matrices = Rotation.from_rotvec([turns.get(name, np.zeros(3)) for name in base.names], degrees=True).as_matrix()
    return body.chain.motions(matrices, np.ones((len(matrices), 3)))
