"""What is seen of one mesh."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from figures import make_human
from topomatch.files.data import data_folder
from topomatch.skeleton.atlas import EXTRAS, LIMBS
from topomatch.vision import memory, stance
from topomatch.vision.describe import Eye, Studio
from topomatch.vision.extras import anchor_extras
from topomatch.vision.figure import Figure
from topomatch.vision.sight import look
from topomatch.vision.weights import weights_file
from training.people import random_person
from training.shapes import Dice

pytestmark = pytest.mark.slow

NAMES = {"head": "head", "torso": "trunk"} | {
    f"{part} {side[0].upper()}": f"{side} {limb}"
    for part, limb in (("arm", "arm"), ("hand", "arm"), ("leg", "leg"), ("foot", "leg"))
    for side in ("left", "right")
}


@pytest.fixture(scope="module")
def eye():
    return Eye(weights_file(data_folder()), "cpu")


def test_a_turned_toy_shows_its_up_its_front_and_its_limbs(eye):
    toy, turn = make_human("child", "running").stylise(2), Rotation.from_rotvec([1.2, -2, 0.5])
    sight = look(toy.mesh.with_vertices(100 * turn.apply(toy.mesh.vertices)), eye)
    assert sight.subject == "person"
    assert (sight.axes * turn.apply(np.eye(3))).sum(axis=1).min() > np.cos(np.radians(35))
    found = LIMBS[Figure.of(sight).weights(sight.points, sight.normals).argmax(axis=1)]
    truth = np.array([NAMES[part] for part in toy.parts[sight.on_mesh.nearest_vertices(toy.mesh)]])
    assert min((found[truth == part] == part).mean() for part in set(truth)) > 0.7


def test_a_misled_first_glance_does_not_settle_the_stance(eye, monkeypatch):
    lying = stance.Stance([], np.roll(np.eye(3), 1, axis=0), 0.3, 0.0, "animal")
    monkeypatch.setattr(stance, "MOST_GLANCES", 0)
    assert stance.find_stance(Studio(make_human().mesh, eye), lying).axes[1, 1] > 0.95


def test_round_mascots_are_people_however_they_are_turned(eye):
    for seed in range(4):  # no batch of training has the first number
        mesh, turn = random_person(Dice([1, seed]), "plump").mesh, Rotation.random(rng=seed)
        found = stance.view_upright(Studio(mesh.with_vertices(turn.apply(mesh.vertices)), eye))[0]
        assert (found.subject, found.axes[1] @ turn.apply([0, 1, 0]) > 0.8) == ("person", True)


def test_a_base_goes_with_the_middle_of_the_body_even_if_a_staff_leads_up_from_it(eye):
    figure = make_human().wear("staff")
    base, mesh = figure.offsets > 0, figure.mesh
    anchors = anchor_extras(mesh, base * (1 + EXTRAS.index("base")), ~base, Figure.of(look(mesh, eye)))
    (anchor,) = np.unique(anchors[base])
    assert figure.parts[anchor] == "torso"
    assert abs(mesh.vertices[anchor, 0]) < 0.06  # metres


def test_a_lasting_sight_is_read_from_disk_and_a_damaged_one_is_seen_again(eye, tmp_path, monkeypatch):
    (file := tmp_path / eye.file.name).write_bytes(eye.file.read_bytes())
    mesh, looks, sight = make_human().mesh, [], look(make_human().mesh, eye)
    monkeypatch.setattr(memory, "look", lambda *_: looks.append(1) or sight)

    def in_a_new_process():
        monkeypatch.setattr(memory, "_RECENT", memory.Recent(1))
        return memory.look_cached(mesh, Eye(file, "cpu"), lasting=True)

    _, again = in_a_new_process(), in_a_new_process()
    assert (len(looks), again.subject, again.facing) == (1, sight.subject, sight.facing)
    assert np.array_equal(again.chances, sight.chances)
    stored = next((tmp_path / memory.FOLDER).iterdir())
    stored.write_bytes(stored.read_bytes()[:5000])
    assert in_a_new_process() is sight
