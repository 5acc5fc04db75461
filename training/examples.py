"""What the heads learn from: the cues of points in views of made-up figures, with the truth about each."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from topomatch.compute.arrays import Floats, Ints, sum_by, unit
from topomatch.mesh.core import Mesh
from topomatch.skeleton.atlas import BONES
from topomatch.vision.cues import Cloud
from topomatch.vision.describe import Eye
from topomatch.vision.heads import SUBJECTS
from topomatch.vision.views import CLOSE, GLANCE
from training import props
from training.beasts import random_beast
from training.body import Theme
from training.people import Person, random_person
from training.shapes import Dice, Y

FIGURES = 100  # in one batch
SITE_POINTS, STANCE_POINTS = 200, 40  # of each view
MISJUDGED = (0, 0, 0.06, 0.06, 0.18)  # radians by which the close views are off, one for each figure in turn
TILTED = 0.4  # radians by which a glance is off that follows a first guess


def make_batch(number: int, theme: Theme, eye: Eye, file: Path) -> None:
    """``site_cues`` go with ``labels``, and ``stance_cues`` with ``subjects`` and with up and front in the view."""
    rows: dict[str, list[Floats]] = {x: [] for x in ("site_cues", "labels", "stance_cues", "stances", "subjects")}
    for figure in range(FIGURES):
        dice = Dice([number, figure])
        mesh, subject, labels = _random_subject(dice, theme)
        cloud = Cloud.of(mesh, 2000, dice.rng)
        believed = Rotation.from_rotvec(dice.jitter(MISJUDGED[figure % len(MISJUDGED)]) * (1, 2, 1)).as_matrix()
        views = [(_side_view(dice) @ believed, CLOSE) for _ in range(1 + (labels is not None))]
        views += [(_side_view(dice) @ Rotation.from_rotvec(dice.jitter(TILTED)).as_matrix(), GLANCE)]
        views += [(Rotation.random(rng=dice.rng).as_matrix(), GLANCE)]
        for axes, zoom in views:
            shot = eye.shoot(mesh, cloud, axes, zoom)
            rows["stance_cues"].append(
                cues := shot.cues(axes)[: STANCE_POINTS * (1 + (zoom is GLANCE))].astype(np.float16)
            )
            rows["stances"].append(np.tile(axes.T[1:].ravel(), (len(cues), 1)).astype(np.float32))
            rows["subjects"].append(np.full(len(cues), SUBJECTS.index(subject)))
            if labels is not None and zoom is CLOSE:
                rows["site_cues"].append(shot.cues(believed)[:SITE_POINTS].astype(np.float16))
                rows["labels"].append(labels[cloud.on_mesh[shot.shown[:SITE_POINTS]].nearest_vertices(mesh)])
    arrays: dict[str, Any] = {name: np.concatenate(x) for name, x in rows.items()}
    np.savez(scratch := file.with_suffix(".part.npz"), **arrays)
    scratch.replace(file)


def _side_view(dice: Dice) -> Floats:
    return Rotation.from_euler("yx", (dice(0, 360), dice(-12, 25)), degrees=True).as_matrix()


def _random_subject(dice: Dice, theme: Theme) -> tuple[Mesh, str, Ints | None]:
    if (kind := dice(0, 1)) < 0.12:
        beast = random_beast(dice)
        return roughen(beast, np.zeros(len(beast.vertices), int), dice), "animal", None
    if kind < 0.135:
        return props.random_prop(dice), "other", None
    person = random_person(dice, theme)
    mesh = roughen(person.mesh, person.bones, dice)
    return (_fragment(mesh, person, dice), "other", None) if kind < 0.19 else (mesh, "person", person.labels)


def roughen(mesh: Mesh, bones: Ints, dice: Dice) -> Mesh:
    """Lumpy like a generated mesh, or faceted like a game's. The vertices keep their numbers."""
    size, points = np.ptp(mesh.vertices, axis=0).max(), mesh.vertices
    for length in (0.04, 0.12, 0.4):
        waves = np.stack([dice.waves(points, length * size) for _ in range(3)], axis=1)
        points = points + waves * length * size * dice(0, 0.04) * dice.chance(0.4)
    if dice.chance(0.3):
        cells = np.floor(points @ Rotation.random(rng=dice.rng).as_matrix() / (dice(0.008, 0.03) * size)).astype(
            np.int64
        )
        owners = np.unique(cells @ (1 << 40, 1 << 25, 1 << 10) + bones, return_inverse=True)[1]
        points = (sum_by(owners, points, owners.max() + 1) / np.bincount(owners)[:, None])[owners]
    return mesh.with_vertices(points)


def _fragment(mesh: Mesh, person: Person, dice: Dice) -> Mesh:
    """A head, a bust, a limb or half a body."""
    if dice.chance(0.6):
        above = person.joints[BONES.index("neck" if dice.chance(0.7) else "chest"), 1]
        kept = (mesh.face_centres[:, 1] > above) & (person.bones[mesh.faces[:, 0]] <= BONES.index("head"))
    else:
        levels = mesh.face_centres @ unit(dice.rng.choice([-1, 1]) * Y + dice.jitter(0.5))
        kept = levels > np.interp(dice(0.55, 0.75), (0, 1), (levels.min(), levels.max()))
    return mesh.part(kept)[0] if mesh.face_areas[kept].sum() > 0 else props.bundle(dice)
