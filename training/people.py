"""Made-up people, from real ones to toys, with the site or the kind of extra that each vertex shows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from topomatch.compute.arrays import Floats, Ints, Mask, norm, unit
from topomatch.mesh.core import Mesh
from topomatch.skeleton.atlas import BONES, EXTRAS
from topomatch.skeleton.kinematics import blend_motions, move_points
from training import headgear, props
from training.body import SIDES, Body, Theme, human, random_body, random_pose
from training.shapes import Dice, X, Y, Z, blob, curve, join, lathe, mirrored, onto_blob, sheet, strand, taper

TRUNK, LEGS = ("hips", "waist", "chest", "shoulder"), ("hips", "thigh", "shin")
NEXT = {"upper arm": "forearm", "forearm": "hand", "thigh": "shin", "shin": "foot"}
SNUG = 0.4  # radii of the head; hair that lies nearer to it stands for the scalp


@dataclass(frozen=True, eq=False)
class Piece:
    """``labels`` number the sites and then the ``EXTRAS``. ``bones`` are the atlas's, which carry each vertex."""

    mesh: Mesh
    labels: Ints
    bones: Ints


@dataclass(frozen=True, eq=False)
class Person:
    """Y is up, and the hips face Z. ``joints`` are the heads of the atlas's bones. ``style`` is the body's."""

    mesh: Mesh
    labels: Ints
    bones: Ints
    joints: Floats
    style: float


def random_person(dice: Dice, theme: Theme = "any") -> Person:
    base, body = human(), random_body(dice, theme)
    toy, power = dice.chance(0.45 * body.style), dice.power()
    furry = theme == "plump" and dice.chance(0.6)  # an animal that stands like a person, and wears nothing
    body = _restyle(body, dice, power, furry)
    worn = [*_on_head(body, dice, power, toy, furry), *_on_trunk(body, dice, toy), *_on_limbs(body, dice, toy)]
    holding = [side for side in SIDES if dice.chance(0.5)] if dice.chance(0.55) else []
    motions = random_pose(body, dice, bool(holding), theme == "seated")

    points = move_points(blend_motions(base.weights, motions), body.mesh.vertices)
    posed = Body(
        body.mesh.with_vertices(points), type(body.chain)(body.chain.joints(motions), base.parents), body.style
    )
    pieces = [] if toy else [Piece(posed.mesh, base.sites, base.shares.argmax(axis=1))]
    for piece in worn:
        moved = move_points(motions[base.starts[piece.bones]], piece.mesh.vertices)
        pieces.append(Piece(piece.mesh.with_vertices(moved), piece.labels, piece.bones))
    pieces += [*(() if furry else _hanging(posed, dice)), *_carried(posed, dice, holding, motions[base.starts, :, :3])]
    labels, bones = np.concatenate([x.labels for x in pieces]), np.concatenate([x.bones for x in pieces])
    return Person(join([x.mesh for x in pieces]), labels, bones, posed.chain.heads[base.starts], body.style)


def _worn(mesh: Mesh, body: Body, parts: tuple[str, ...], extra: str = "", where: Mask | float = 0.0) -> Piece:
    """A piece that stands for the nearest skin of the ``parts``, and hangs on the first of them.

    It is of the kind ``extra`` at the vertices ``where``, or where it lies farther than that from the skin.
    """
    base = human()
    skin = np.flatnonzero((base.on(*parts) > 0.4) & base.outside)[::2]
    gaps, nearest = cKDTree(body.mesh.vertices[skin], balanced_tree=False).query(mesh.vertices, eps=0.1)
    labels = base.sites[skin[nearest]]
    if extra:
        labels[where if isinstance(where, np.ndarray) else gaps >= where] = len(base.atlas) + EXTRAS.index(extra)
    return Piece(mesh, labels, np.full(len(labels), BONES.index(parts[0])))


def _restyle(body: Body, dice: Dice, power: float, bare: bool) -> Body:
    """A rounder head, shoes and mittens, and clothes as swellings of the skin."""
    base, points = human(), body.mesh.vertices.copy()

    def round_off(part: str, share: float, power: float) -> None:
        (middle, radii), weights = body.box(part), share * base.on(part)[:, None]
        points[:] += weights * (middle + radii * onto_blob((points - middle) / radii, power) - points)

    round_off("head", min(body.style * dice(0, 1.4), 0.95), power)
    shoes, mittens = dice(0.6, 1) * dice.chance(0.8), dice(0.5, 1) * dice.chance(body.style / 2)
    for side in SIDES:
        round_off(f"{side} foot", shoes, 2.5)
        round_off(f"{side} hand", mittens, 2)
    clothed = 1 - base.on("head", "hand")[:, None]
    if bare or dice.chance(0.12):
        return body.moved(points)
    points += clothed * (body.mesh.smooth(points, dice.count(2, 12)) - points)
    x, y = np.abs(base.mesh.vertices[:, 0]), base.mesh.vertices[:, 1]
    arms, swelling = base.on("upper arm", "forearm", "hand") > 0.5, np.zeros(len(points))
    cuff, hem, waist, boot = dice(0.15, 0.8), dice(-0.2, 0.75), dice(0.78, 1.1), dice(0.1, 0.5)
    garments = (
        (0.85, (y > waist) & (y < 1.42) & (x < cuff), np.interp(x, (0.2, cuff + 0.06), (1, dice.ratio(0.6, 3)))),
        (0.8, (y < waist) & (y > max(hem, 0.08)), np.interp(y, (hem, 0.8), (dice.ratio(0.6, 3.5), 0.6))),
        (0.5, y < boot, np.interp(y, (boot - 0.1, boot), (1, dice(1, 2.5)))),
        (0.25, arms & (x > dice(0.45, 0.6)) & (x < 0.66), 1.5),
        (0.4, np.abs(y - waist) < dice(0.02, 0.06), 2),
        (0.25, (np.abs(y - 1.41) < 0.035) & (x < 0.14), 2.5),
        (0.3, ~arms & (np.abs(y - 1.2 + dice(-2, 2) * base.mesh.vertices[:, 0]) < 0.04) & (y > 0.9) & (y < 1.42), 2),
    )
    for share, covered, thickness in garments:
        if dice.chance(share):
            swelling = np.maximum(swelling, covered * thickness * dice.ratio(0.005, 0.018))
    folds = (
        dice.waves(base.mesh.vertices * (1, dice.ratio(0.3, 2), 1), dice(0.06, 0.2)) * dice(0, 0.007) * dice.chance(0.7)
    )
    normals = unit(body.mesh.smooth(body.mesh.with_vertices(points).normals, 2))
    return body.moved(points + clothed * normals * ((swelling > 0) * folds + swelling * (1 + body.style))[:, None])


def _on_head(body: Body, dice: Dice, power: float, toy: bool, furry: bool) -> Iterator[Piece]:
    middle, radii = body.box("head")
    shapes = [blob(0 * Y, 1, power)] if toy else []
    shapes += headgear.cartoon_face(dice, power) if dice.chance(0.85 if toy else body.style) else ()
    shapes += headgear.muzzle_and_ears(dice) if furry else ()
    if shapes:
        yield _worn(join([x.with_vertices(middle + radii * x.vertices) for x in shapes]), body, ("head",))
    if furry:
        return
    shapes = [*headgear.hat(dice)]
    shapes += (
        headgear.hair(dice, max((middle - body.joint("hips"))[1] / radii[1], 1.3))
        if dice.chance(0.85 - toy / 3)
        else ()
    )
    if shapes:
        mesh = join(shapes)
        far = norm(mesh.vertices) > 1 + SNUG
        yield _worn(mesh.with_vertices(middle + radii * mesh.vertices), body, ("head",), "hair", far)


def _on_trunk(body: Body, dice: Dice, toy: bool) -> Iterator[Piece]:
    height, (middle, radii) = body.height, body.box("waist", "chest")
    if toy or dice.chance(0.15):
        split = dice.count(0, 2)
        for parts in (
            [("waist", "hips", "chest")],
            [("hips",), ("chest", "waist")],
            [("hips",), ("waist",), ("chest",)],
        )[split]:
            centre, size = body.box(*parts)
            profile = dice.ratios(0.7, 1.15, dice.count(2, 4)) * size[0]
            barrel = lathe(centre - size[1] * Y, centre + size[1] * Y, profile, X, size[2] / size[0], dice.power())
            yield _worn(
                barrel if dice.chance(0.5) else blob(centre, size * dice.ratios(0.95, 1.2), dice(2, 6)),
                body,
                (*parts, *TRUNK),
            )
        yield _worn(lathe(middle, body.box("head")[0], [body.box("neck")[1][0] * dice(0.4, 1)]), body, ("neck", *TRUNK))
    for _ in range(dice.count(0, 7) * dice.chance(0.5)):  # pouches, buckles and plates
        part = ("hips", "waist", "chest")[dice.count(0, 2)]
        place = body.mesh.vertices[dice.rng.choice(np.flatnonzero(human().on(part) > 0.4))]
        lump = blob(place, dice.ratios(0.008, 0.04) * height, dice.power())
        yield _worn(join([lump, mirrored(lump)]) if dice.chance(0.5) else lump, body, (part, *TRUNK))
    back = middle - radii[2] * Z
    if dice.chance(0.14):
        load = props.bundle(dice) if dice.chance(0.5) else props.random_prop(dice)
        turned = Rotation.from_rotvec(dice(-0.7, 0.7) * Z).apply(load.vertices - load.centre) * height
        yield _worn(
            load.with_vertices(back + turned + turned[:, 2].min() * 0.7 * Z),
            body,
            ("chest", *TRUNK),
            "prop",
            0.025 * height,
        )
    if dice.chance(0.06):
        tip = back + height * (dice(0.2, 0.6) * X + dice(-0.1, 0.4) * Y - dice(0, 0.25) * Z)
        path = curve(back, (back + tip) / 2 + dice(0, 0.2) * height * Y, tip)
        wing = strand(path, height * dice(0.06, 0.2) * taper(0.2, 1, dice(0.5, 1.2), 0.05), Y, 0.08)
        yield _worn(join([wing, mirrored(wing)]), body, ("chest", *TRUNK), "tail", 0.025 * height)
    if dice.chance(0.1):
        root, length = body.box("hips")[0], dice(0.2, 0.6) * height
        path = curve(
            root, root - length * (Z + dice(0, 0.8) * Y) / 2, root + length * (dice.jitter(0.4) - 0.7 * Z), count=16
        )
        tail = strand(path, height * dice(0.012, 0.06) * taper(1, dice(0.6, 1.6), dice(0.4, 1.6), 0.1, count=16))
        yield _worn(tail, body, ("hips", "thigh"), "tail", 0.025 * height)


def _on_limbs(body: Body, dice: Dice, toy: bool) -> Iterator[Piece]:
    """Armour, sleeves, or a toy's whole limbs. They are made for the left, and mirrored."""
    shapes, armoured, power, balls = (
        list[tuple[Mesh, tuple[str, ...]]](),
        dice.chance(0.25),
        dice.power(),
        dice.chance(0.4),
    )
    for part, following in NEXT.items():
        start, end, girth = body.joint(f"left {part}"), body.joint(f"left {following}"), body.box(f"left {part}")[1][2]
        if toy or (armoured and dice.chance(0.6)):
            profile = girth * dice.ratios(0.75, 1.25, dice.count(1, 4)) * (dice(0.6, 1.1) if toy else 1.1)
            first = start + (end - start) * (0 if toy else dice(0, 0.4))
            shapes.append((lathe(first, end, profile, Z, dice(0.8, 1.2), power), (part, following)))
        if (toy and balls) or dice.chance(0.5 * armoured + 0.1 * (part == "upper arm")):
            size = girth * dice(0.8, 1.7 if part == "upper arm" else 1.1)
            shapes.append((blob(start + 0.2 * size * Y, size * dice.ratios(0.85, 1.2), dice.power()), (part,)))
    for part in ("hand", "foot") if toy else ("foot",) * dice.chance(0.3):
        centre, size = body.box(f"left {part}")
        if part == "hand" and dice.chance(0.5):
            for level in np.linspace(-0.7, 0.7, dice.count(2, 4)):
                shapes.append(
                    (
                        lathe(centre + level * size[2] * Z, centre + size * (1, -0.3, 1.2 * level), [size[2] / 4]),
                        (part,),
                    )
                )
            centre, size = centre - 0.45 * size[0] * X, size * (0.6, 1, 1)
        shapes.append((blob(centre, size * dice.ratios(0.9, 1.15), dice(2, 5)), (part,)))
    for mesh, parts in shapes:
        for side, own in zip(SIDES, (mesh, mirrored(mesh)), strict=True):
            yield _worn(own, body, tuple(f"{side} {part}" for part in parts))


def _hanging(body: Body, dice: Dice) -> Iterator[Piece]:
    """Cloth that falls round the posed body: a skirt or a robe, wide sleeves, and a cape."""
    base, floor = human(), body.mesh.vertices[:, 1].min()
    hips, knee = body.joint("waist"), body.joint("left shin")
    if (hips - knee)[1] < 0.6 * norm(hips - knee):
        return
    if dice.chance(0.35):
        length, opening = min(dice(0.25, 1.2), 1), dice(0.1, 1.5) * dice.chance(0.35)
        cloth = _drape(body, (*LEGS, "waist"), hips[1], hips[1] + (floor - hips[1]) * length, opening, dice)
        behind = (cloth.vertices[:, 1] < body.joint("left thigh")[1] - 0.08 * body.height) & (opening > 0.7)
        yield _worn(cloth, body, (*LEGS, "waist", "foot"), "cape", behind)
        for side in SIDES if length > 0.7 and dice.chance(0.5) else ():
            elbow, wrist = body.joint(f"{side} forearm"), body.joint(f"{side} hand")
            radii = body.height * taper(0.035, dice(0.04, 0.06))
            sleeve = strand(curve(2 * elbow / 3 + body.joint(f"{side} upper arm") / 3, elbow, wrist), radii, Y)
            axis = np.repeat(curve(elbow, wrist)[:, 1], 12)
            sag = np.maximum(axis - sleeve.vertices[:, 1], 0) * np.repeat(taper(0, dice(0, 5)), 12)
            sleeve = sleeve.with_vertices(sleeve.vertices - np.minimum(sag, 0.25 * body.height)[:, None] * Y)
            yield _worn(sleeve, body, (f"{side} forearm", f"{side} upper arm"), "cape", 0.06 * body.height)
    if dice.chance(0.22):
        top, wide = body.joint("neck")[1], dice.chance(0.4)
        lowered = np.ptp(body.mesh.vertices[base.on("hand") > 0.5, 0]) < 0.45 * body.height
        parts = (*TRUNK, *LEGS, "neck") + ("upper arm",) * int(wide and lowered)
        cloth = _drape(
            body,
            parts,
            top,
            top + (floor - top) * min(dice(0.2, 1.3), 1),
            dice(0.8, 1.6) if wide else dice(1.6, 2.3),
            dice,
        )
        yield _worn(cloth, body, ("chest", *parts), "cape", cloth.vertices[:, 1] < body.joint("chest")[1])


def _drape(body: Body, parts: tuple[str, ...], top: float, bottom: float, opening: float, dice: Dice) -> Mesh:
    """Cloth that clears the ``parts`` and flares. It is open in front, by ``opening`` radians to each side."""
    points = body.mesh.vertices[human().on(*parts) > 0.5][::3]
    shares, turning = np.linspace(0, 1, 20)[:, None], np.linspace(opening, 2 * np.pi - opening, 56)
    levels, ways = top + (bottom - top) * shares, np.c_[np.sin(turning), 0 * turning, np.cos(turning)]
    centre = np.median(points[np.abs(points[:, 1] - top) < 0.06 * body.height], axis=0) * (1, 0, 1)
    reaches, step = (points - centre) @ ways.T, (top - bottom) / 19
    near = (np.abs(points[:, 1] - level) < step for level in levels[:, 0])
    radii = np.maximum.accumulate([reaches[x].max(axis=0, initial=0) for x in near])
    pleats = np.sin(dice(6, 22) * turning + 2 * dice.waves(ways, 2)) * dice(0, 0.025) * dice.chance(0.75)
    radii = radii + body.height * (0.006 + shares ** dice(0.7, 2) * (dice(0, 0.16) * dice(0, 1) + pleats + 0.01))
    grid = centre + radii[..., None] * ways + levels[..., None] * Y
    grid[..., 1] += shares**3 * dice.waves(ways, dice.ratio(0.3, 3)) * dice(0, 0.04) * body.height * dice.chance(0.4)
    grid[..., 2] -= shares**1.5 * dice(0, 0.2) * body.height * (opening > 1) * dice.chance(0.4)
    return sheet(grid, closed=False)


def _carried(body: Body, dice: Dice, holding: list[str], turns: Floats) -> Iterator[Piece]:
    """Props in the hands, and what the figure stands on and beside. ``turns`` are those of the atlas's bones."""
    height, low = body.height, body.mesh.vertices[:, 1].min()
    prop = props.random_prop(dice)
    for side in holding:
        hand, prop = f"{side} hand", prop if dice.chance(0.3) else props.random_prop(dice)
        (grip, size), turn = body.box(hand), Rotation.from_rotvec(dice(0, 7) * Y)
        if dice.chance(0.22):
            outwards = Rotation.from_rotvec(SIDES[side] * dice(0, 1.5) * Y + dice.jitter(0.15))
            prop = props.shield(dice)
            points = outwards.apply(prop.vertices * height + (size.max() + 0.01 * height) * Z)
            grip = (grip + body.joint(hand) + body.joint(f"{side} forearm")) / 3
        else:
            aims = turns[BONES.index(hand)] @ Z, Y, Y + dice.jitter(0.5), dice.jitter(1), dice.jitter(0.2) - Y
            points = (Rotation.align_vectors(aims[dice.count(0, 4)], Y)[0] * turn).apply(prop.vertices * height)
        points = points * dice(0.8, 1.2) + grip
        points[:, 1] = np.maximum(points[:, 1], low)
        yield _worn(prop.with_vertices(points), body, (hand,), "prop")
    middle, radii = body.box("foot")
    if dice.chance(0.15):
        depth, reach = dice.ratio(0.004, 0.12) * height, max(radii[0], radii[2]) + dice(0.02, 0.25) * height
        top = middle * (1, 0, 1) + (low + 0.003 * height) * Y
        base = lathe(
            top - depth * Y, top, reach * dice.ratios(0.9, 1.1, dice.count(1, 6)), X, dice(0.6, 1), dice.power()
        )
        yield _worn(base, body, ("hips",), "base")
    if dice.chance(0.08):
        thing = (
            blob(0 * Y, dice.ratios(0.07, 0.25) * height, dice.ratio(2, 25)) if dice.chance(0.6) else props.shield(dice)
        )
        place = dice.rng.choice([-1, 1]) * (body.box("hips")[1][0] + np.ptp(thing.vertices[:, 0]) * dice(0.4, 0.7)) * X
        place = (
            place
            + (low - thing.vertices[:, 1].min() + dice(0, 0.2) * height * dice.chance(0.3)) * Y
            + dice(-0.1, 0.1) * height * Z
        )
        yield _worn(thing.with_vertices(thing.vertices + place), body, ("hips",), "prop")
