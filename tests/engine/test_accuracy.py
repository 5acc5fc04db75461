"""How well twelve varied pairs of figures are matched. See ``figures`` for how they are made and measured."""

from types import SimpleNamespace

import pytest

import topomatch
from figures import make_human, measure_errors
from topomatch.mesh.closest import closest_points

SEED = 1
LEFT, UP = (1, 0, 0), (0, 1, 0)


def clean(build, pose):
    return make_human(build, pose).remesh()


def glued(build, pose):
    return make_human(build, pose).fuse()


# How each pair is made, and the bounds on its mean error and on that of its worst body part. They are about 1.4 times
# the worst that was seen with other seeds and triangles. A limb that is taken for its twin has an error of over 30.
PAIRS = {
    "man-onto-woman": (lambda: (clean("man", "running"), clean("woman", "kicking").turn(SEED)), 2.7, 5.5),
    "toddler-onto-heavy": (lambda: (clean("toddler", "kicking"), clean("heavy", "T")), 2.3, 3.1),
    "child-onto-squatting": (lambda: (clean("child", "running"), clean("slim", "squatting").turn(SEED)), 1.7, 3),
    "glued-hands-on-hips": (lambda: (clean("woman", "running"), glued("average", "hands on hips").turn(SEED)), 2.9, 16),
    "glued-folded-arms": (lambda: (clean("average", "T"), glued("man", "loosely folded arms")), 2.3, 14),
    "glued-squat": (lambda: (clean("average", "T"), glued("woman", "squatting")), 2.7, 4.2),
    # These bounds are wide, since a lone arm can roll on its partner: 0.3 to 1.0, as the posed shoulder moves by 1 cm.
    "cropped-to-an-arm": (
        lambda: (make_human("man", "T").crop(LEFT, 0.38), clean("average", "running").turn(SEED)), 1.4, 1.8),
    "cropped-at-the-shins": (lambda: (clean("man", "kicking"), clean("woman", "A").crop(UP, 0.8)), 2.1, 3.5),
    "stylised-child": (lambda: (clean("man", "T"), make_human("child", "A").stylise(0).remesh()), 2.2, 5.3),
    "stylised-runner": (
        lambda: (clean("woman", "A"), make_human("average", "running").stylise(2).remesh().turn(SEED)), 2.3, 6.2),
    "hair-and-cape": (lambda: (clean("man", "T"), clean("woman", "A").wear("long hair", "cape")), 3, 4.9),
    "hat-staff-and-shield": (
        lambda: (clean("average", "running"), clean("man", "A").wear("hat", "staff", "shield")), 1.3, 2.5),
}  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize(("make_pair", "mean_bound", "part_bound"), PAIRS.values(), ids=PAIRS)
def test_the_error_is_bounded_on_the_whole_and_on_each_body_part(make_pair, mean_bound, part_bound):
    a, b = (figure.shuffle(SEED + side) for side, figure in enumerate(make_pair()))
    mean, parts = measure_errors(a, b, topomatch.match(a.mesh, b.mesh, quality="standard", seed=SEED))
    assert mean < mean_bound, parts
    assert max(parts.values()) < part_bound, parts


def test_the_true_map_has_next_to_no_error_and_the_mirrored_one_loses_every_limb():
    a, b = make_human().shuffle(0), make_human().remesh()

    def measure(mirror):
        a_to_b, b_to_a = (
            closest_points(other, own.vertices * (mirror, 1, 1)).nearest_vertices(other)
            for own, other in ((a.mesh, b.mesh), (b.mesh, a.mesh))
        )
        return measure_errors(a, b, SimpleNamespace(a_to_b=a_to_b, b_to_a=b_to_a))

    assert max(measure(1)[1].values()) < 0.5
    assert {part for part, error in measure(-1)[1].items() if error < 30} == {"head", "torso"}
