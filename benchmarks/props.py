"""Figures whose props and capes are fused to them, with the truth of what carries each; and their scores in a walk.

They are KayKit's knight and mage in poses of their own actions, and the human with made-up props, capes and bases.
OUT gets `props` to tune on, and every third figure in `props_aside`.
"""

import argparse
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import count, islice, product
from pathlib import Path
from typing import Any

import numpy as np
import trimesh

import topomatch
from benchmarks.animals import play
from benchmarks.baseline.figures import Figures
from benchmarks.baseline.rigs import SIDES, pose_bones, skin, torn_share
from benchmarks.figures import VOXELS, fuse
from topomatch.compute.arrays import Floats, Ints, Labels, norm, unit
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Mesh, random_points
from topomatch.mesh.rays import RayTree
from topomatch.mesh.similarity import fit_similarity
from topomatch.mesh.volume import winding_numbers
from topomatch.skeleton.atlas import BONES, EXTRAS, SIDELESS
from training.body import human
from training.people import random_person
from training.shapes import Dice

SEED, HUMANS, MOST_STYLE = 2_000_000, 30, 0.3  # no batch of training has that seed; more style makes a cartoon
MOST_BURIED = 0.04  # share of a prop that may lie inside the body, beside the arm that holds it
KITS = {
    "kay_knight": (("1H_Sword", "Badge_Shield"), ("2H_Sword",), ("1H_Sword", "Round_Shield")),
    "kay_mage": (("2H_Staff",), ("1H_Wand", "Spellbook_open")),
}
POSES = "Idle", "Walking_A", "Spellcasting"
PROBES, LEAST_PROBES = 20_000, 40  # on a figure; and on a prop, which is otherwise hidden
FILLET = 2.5  # voxels; a probe that lies nearer to another part is on neither
BACK = "Hips", "Spine", "Spine1", "Spine2"
STRAYS = 5  # percent of a prop that is left out of its bend, for its glue; a prop with as much on other bones has none
STIFF = 1.0  # percent of its length by which a straight prop bends at most
PHASES = 6


@dataclass(frozen=True, eq=False)
class Equipped:
    """For each face, ``parts`` has "leg", "cape", "" for the rest, or the bone that carries it if it is a prop's."""

    name: str
    mesh: Mesh
    parts: Labels


def list_kay_figures(assets: Path) -> Iterator[Equipped]:
    for name, kits in KITS.items():
        model = topomatch.load_model(assets / "game" / f"{name}.glb")
        assert model.skeleton
        objects, held = np.asarray(model.objects)[model.polygon_of_triangle], {x.name: x for x in model.attributes}
        faces = model.corners[model.triangle_corners()]
        parts = np.select(
            [
                *(held[f"handslot.{side.lower()}"].values[faces[:, 0]] > 0.5 for side in SIDES),
                *(np.char.find(objects, word) >= 0 for word in ("_Leg", "_Cape")),
            ],
            [*(f"{side}Hand" for side in SIDES.values()), "leg", "cape"],
            "",
        )
        for (number, kit), pose in product(enumerate(kits), POSES):
            actions = tuple(x for x in model.skeleton.actions if x.name == pose)
            mesh = play(replace(model, skeleton=replace(model.skeleton, actions=actions)), 1)[0]
            shown = np.isin(objects, kit) | ~np.char.endswith(parts, "Hand")
            yield Equipped(f"{name}{number}_{pose.lower()}", mesh.part(shown)[0], parts[shown])


def list_humans() -> Iterator[Equipped]:
    """Each holds or carries something, and every third wears a cape. Nobody is run through by a prop."""
    found = 0
    for number in count():
        person = random_person(Dice([SEED, number]))
        corners, sites = person.mesh.faces[:, 0], len(human().atlas)
        kinds, bones = np.array(("", *EXTRAS))[(person.labels[corners] - sites + 1).clip(0)], person.bones[corners]
        carriers = {f"{side.lower()} hand": f"{side}Hand" for side in SIDES.values()} | {"chest": "back"}
        parts = np.select(
            [
                kinds == "prop",
                (kinds == "cape") & np.isin(np.array(BONES)[bones], ("chest", "hips")),
                (kinds == "") & np.isin(np.array(SIDELESS)[bones], ("thigh", "shin")),
            ],
            [np.array([carriers.get(bone, "") for bone in BONES])[bones], "cape", "leg"],
            "",
        )
        equipped = np.isin(parts, list(carriers.values())).any() and ("cape" in parts or found % 3 > 0)
        if person.style < MOST_STYLE and equipped:
            trunk = person.mesh.part(
                np.isin(kinds, ("", "cape")) & ~np.isin(np.array(SIDELESS)[bones], ("hand", "forearm"))
            )[0]
            held = [person.mesh.part(parts == x)[0] for x in np.unique(parts) if x.endswith("Hand")]
            if all(x.face_areas @ (winding_numbers(trunk, x.face_centres) > 0.5) < MOST_BURIED * x.area for x in held):
                found += 1
                yield Equipped(f"human{number}", person.mesh, parts)


def write_figure(figure: Equipped, folder: Path) -> None:
    voxel = float(np.ptp(figure.mesh.vertices[:, 1])) / VOXELS
    mesh, names = fuse(figure.mesh, voxel), np.unique(figure.parts)
    probes = random_points(mesh, PROBES, np.random.default_rng(0)).positions(mesh)
    pieces = (figure.mesh.part(figure.parts == name)[0] for name in names)
    gaps = np.array([norm(closest_points(piece, probes).positions(piece) - probes) for piece in pieces])
    parts = names[gaps.argmin(axis=0)]
    kept = (np.sort(gaps, axis=0)[1] > FILLET * voxel) & (parts != "")
    (folder / "truth").mkdir(parents=True, exist_ok=True)
    trimesh.Trimesh(mesh.vertices, mesh.faces, process=False).export(folder / f"{figure.name}.glb")
    np.savez(folder / "truth" / f"{figure.name}.npz", probes=probes[kept], parts=parts[kept])


def walk(bones: topomatch.Skeleton, phase: float) -> Floats:
    """The motions (b, 4, 4) of Mixamo's bones at a phase of a walk, in turns. Wrists and fingers move too."""
    swing = np.sin(2 * np.pi * phase)
    turns: dict[str, tuple[float, float, float]] = {"Spine1": (3, 7 * swing, 0), "Head": (0, -15 * swing, 0)}
    for side, sign in zip(SIDES.values(), (1, -1), strict=True):
        ahead, lifted = sign * swing, max(sign * np.cos(2 * np.pi * (phase + 0.1)), 0)
        turns |= {
            f"{side}UpLeg": (-5 - 22 * ahead, 0, 0),
            f"{side}Leg": (5 + 45 * lifted, 0, 0),
            f"{side}Arm": (18 * ahead, 14 * swing, -65 * sign),
            f"{side}ForeArm": (0, sign * (12 * ahead - 25), 0),
            f"{side}Hand": (0, 0, 12 * swing),
        }
        for finger, joint in product(("Index", "Middle", "Ring", "Pinky"), "123"):
            turns[f"{side}Hand{finger}{joint}"] = 0, 0, 8 * swing - 15 * sign
    return pose_bones(bones, turns)


def score_props(model: topomatch.Model, truth: Mapping[str, Any], turn: Floats) -> Figures:
    """``turn`` (3, 3) is the rotation that the figure was given before it was rigged."""
    bones = model.skeleton
    assert bones
    assert bones.other_pose is not None
    poses, probes, parts = [walk(bones, k / PHASES) for k in range(PHASES)], truth["probes"] @ turn.T, truth["parts"]
    own, frames = skin(model, bones.other_pose), [skin(model, pose) for pose in poses]
    feet, names = closest_points(own, probes), [name.rpartition(":")[2] for name in bones.names]
    given = {each.name: each.values for each in model.with_role("weight")}
    weights = feet.read(own, np.column_stack([given.get(name, 0 * own.vertex_areas) for name in bones.names]))
    hosts = np.array([names[parent] if "_prop" in x else x for x, parent in zip(names, bones.parents, strict=True)])

    rights, bends = [], []
    for carrier in (x for x in np.unique(parts) if x not in ("leg", "cape") and (parts == x).sum() >= LEAST_PROBES):
        on = parts == carrier
        shares = weights[on] @ np.isin(hosts, BACK if carrier == "back" else carrier)
        rights.append(100 * (shares < 0.5).mean() < STRAYS)
        bends.append(max(_measure_bend(probes[on], feet[on].positions(frame)) for frame in frames))
    figures: Figures = {"torn": max(torn_share(own, frame) for frame in frames), "props": len(rights)}
    if rights:
        figures |= {"carried": sum(rights), "straight": sum(np.less(bends, STIFF) & rights), "bend": max(bends)}
    if (cape := parts == "cape").sum() >= LEAST_PROBES:
        figures["cape on arms"] = 100 * (weights[cape] @ ["Arm" in x or "Hand" in x for x in hosts]).mean()
        cloth, legs = np.unique(feet.faces[cape]), feet[parts == "leg"]
        before, *after = (
            _find_pokes(Mesh(mesh.vertices, mesh.faces[cloth]), legs.positions(mesh), _leg_joints(bones, pose))
            for mesh, pose in zip((own, *frames), (bones.other_pose, *poses), strict=True)
        )
        figures["legs through"] = 100 * max((x & ~before).sum() for x in after) / max(len(before), 1)
    return {name: float(value) for name, value in figures.items()}


def _measure_bend(before: Floats, after: Floats) -> float:
    """How far the points have left their rigid places, in percent of their extent."""
    kept = np.ones(len(before))
    for _ in range(3):
        misses = norm(replace(fit_similarity(before, after, kept), scale=np.ones(())).apply(before) - after)
        kept = 1.0 * (misses <= np.percentile(misses, 100 - STRAYS))
    return 100 * float((misses * kept).max() / norm(np.ptp(before, axis=0)))


def _leg_joints(bones: topomatch.Skeleton, motions: Floats) -> Floats:
    """Points along the bones of both legs."""
    names = [name.rpartition(":")[2] for name in bones.names]
    rows: Ints = np.array([[names.index(side + x) for x in ("UpLeg", "Leg", "Foot")] for side in SIDES.values()])
    heads = np.einsum("...ij,...j->...i", motions[rows, :3, :3], bones.heads[rows]) + motions[rows, :3, 3]
    return np.linspace(heads[:, :-1], heads[:, 1:], 12).reshape(-1, 3)


def _find_pokes(cloth: Mesh, points: Floats, marrow: Floats) -> Floats:
    """Whether cloth lies between each point of a leg's skin and its bone."""
    spans = points - marrow[norm(points[:, None] - marrow).argmin(axis=1)]
    rays = points - spans / 2, unit(spans), norm(spans) / 2
    return RayTree.of(cloth, np.empty(0, int)).crossings(*rays)[0].faces >= 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("assets", type=Path)
    parser.add_argument("out", type=Path)
    options = parser.parse_args()
    figures = [*list_kay_figures(options.assets), *islice(list_humans(), HUMANS)]
    for number, figure in enumerate(figures):
        write_figure(figure, options.out / ("props_aside" if (number + number // 3) % 3 == 2 else "props"))


if __name__ == "__main__":
    main()
