"""How well twelve varied pairs of figures are matched. See ``figures`` for how they are made and measured."""

from types import SimpleNamespace

from figures import make_human, measure_errors
from topomatch.mesh.closest import closest_points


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
