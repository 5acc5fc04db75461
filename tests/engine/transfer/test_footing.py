"""Feet on the floor, on made-up animals whose feet hang on their legs or on IK targets."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

import topomatch
from benchmarks.animals import play, score_walk
from shapes import from_trimesh, joined
from topomatch import Attribute, Model, Skeleton
from topomatch.files.skeleton import Action, Track
from topomatch.mesh.resample import decimate
from topomatch.mesh.volume import rebuild_skin
from topomatch.skeleton.skinned import segment_distances

pytestmark = pytest.mark.slow


def animal(front=0.8, knee=0.5, lifted=0.0, loose_feet=False):
    """Y is up. Its shoulders are at the height ``front``, and its knees at a share of its legs."""
    rump, chest = np.array([0, 0.8, -0.5]), np.array([0, front, 0.5])
    bones = {"back": (rump, chest, "", 0.2), "head": (chest, chest + np.array([0, 0.35, 0.45]), "back", 0.13)}
    for end, top in (("hind", rump), ("fore", chest)):
        for side, x in (("left", 0.16), ("right", -0.16)):
            rise, name = lifted * (end == "hind" and side == "left"), f"{side} {end}"
            hip, middle, ankle = (
                np.array([x, y, top[2] + z]) for y, z in ((top[1], 0), (knee * top[1], 0.1), (0.06 + rise, 0))
            )
            bones[f"{name} thigh"], bones[f"{name} shin"] = (
                (hip, middle, "back", 0.07),
                (middle, ankle, f"{name} thigh", 0.05),
            )
            bones[f"{name} foot"] = ankle, ankle + np.array([0, 0, 0.14]), "" if loose_feet else f"{name} shin", 0.06
    heads, tails, parents, radii = zip(*bones.values(), strict=True)
    tubes = [
        from_trimesh(trimesh.creation.cylinder(r, segment=x, sections=16))
        for r, *x in zip(radii, heads, tails, strict=True)
    ]
    mesh = decimate(rebuild_skin(joined(*tubes), 0.015, grow=0.02), 5000)
    gaps = np.array([segment_distances(mesh.vertices, *x) - r for r, *x in zip(radii, heads, tails, strict=True)])
    shares = np.exp(-(gaps - gaps.min(axis=0)) / 0.015).astype(np.float32)
    weights = tuple(Attribute(x, "point", y, "weight") for x, y in zip(bones, shares / shares.sum(axis=0), strict=True))
    numbers = np.array([list(bones).index(x) if x else -1 for x in parents])
    skeleton = Skeleton(
        tuple(bones), np.array(heads), np.array(tails), np.cross((1.0, 0, 0), np.subtract(tails, heads)), numbers, 1
    )
    return replace(Model.of(mesh.vertices, mesh.faces), attributes=weights, skeleton=skeleton)


def crouching(loose_feet):
    """Its knees bend, its body sinks by as much, and its feet stay where they are."""
    model, times = animal(loose_feet=loose_feet), np.linspace(0, 1, 9)
    bones, angles = model.skeleton, 0.5 * np.sin(np.pi * times)

    def turn(bone, share):
        return Track(bone, "rotation", times, Rotation.from_rotvec(np.outer(share * angles, (1, 0, 0))).as_quat())

    shares = {"thigh": -1, "shin": 2, "foot": 0 if loose_feet else -1}
    tracks = [turn(k, shares[name.split()[-1]]) for k, name in enumerate(bones.names) if " " in name]
    thigh, shin = (bones.tails - bones.heads)[2:4]
    reach = Rotation.from_rotvec(np.outer(angles, (-1, 0, 0))).apply(thigh) + Rotation.from_rotvec(
        np.outer(angles, (1, 0, 0))
    ).apply(shin)
    tracks.append(Track(0, "translation", times, (thigh + shin - reach) @ bones.frames[0, :3, :3]))
    return replace(model, skeleton=replace(bones, actions=(Action("Crouch", tuple(tracks)),)))


@pytest.mark.parametrize("loose_feet", [False, True])
def test_every_foot_stays_on_the_floor_and_on_its_leg(loose_feet):
    source, target = crouching(loose_feet), replace(animal(1.1, 0.35, 0.08), attributes=(), skeleton=None)
    found = topomatch.match(source, target, settings=topomatch.Settings(quality="draft", vision=False, aligned=True))
    rigged = topomatch.rig(source, target, match=found)
    assert max(score_walk(rigged).values()) < 1.2
    soles = rigged.vertices[:, 1] < rigged.vertices[:, 1].min() + 0.03
    shifts = [np.abs(frame.vertices - rigged.vertices)[soles].mean() for frame in play(rigged, 4)]
    assert max(shifts) < 0.005
    bones = replace(rigged.skeleton, actions=source.skeleton.actions)
    assert (
        np.abs(play(replace(rigged, skeleton=bones), 2)[1].vertices - rigged.vertices)[soles].mean() > 0.005
        or loose_feet
    )


@pytest.mark.parametrize(
    ("report", "code"),
    [({"pins": {}, "seen": {}}, "other_answer"), ({"pins": {}, "candidates": 1}, "misfit"), ({"seen": {}}, None)],
)
def test_a_match_that_no_pose_gives_is_replaced_or_named_unless_it_is_pinned(upside_down, report, code):
    source, target, found = upside_down
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", topomatch.TopoMatchWarning)
        rigged = topomatch.rig(source, target, match=replace(found, report=found.report | report), cut=False)
    assert {x.message.record.code for x in caught} & {"other_answer", "misfit"} == {code} - {None}
    on_feet = sum(x.values for x in rigged.with_role("weight") if x.name.endswith("foot"))
    assert (on_feet[target.vertices[:, 1] < 0.05].mean() > 0.8) == (code == "other_answer")


@pytest.fixture(scope="module")
def upside_down():
    """Two animals, and a match whose pins take the back to the belly."""
    source, target = animal(), replace(animal(0.9, 0.4), attributes=(), skeleton=None)
    pins = [[0, 0.8 + y, z, 0, 0.85 - y, z] for y in (-0.22, 0.22) for z in (-0.3, 0, 0.3)]
    settings = topomatch.Settings(quality="draft", vision=False)
    return source, target, topomatch.match(source, target, pins=pins, settings=settings)


def test_a_track_is_sampled_as_gltf_plays_it():
    times, values, at = np.array([1.0, 3]), np.array([[0.0], [4]]), np.array([0, 1.5, 2, 9])
    line = Track(0, "scale", times, values)
    assert line.sample(at).ravel().tolist() == [0, 1, 2, 4]
    assert replace(line, stepped=True).sample(at).ravel().tolist() == [0, 0, 0, 4]
    assert replace(line, slopes=np.array([[[0], [0]], [[4], [4]]])).sample(at).ravel().tolist() == [0, 0.25, 1, 4]
