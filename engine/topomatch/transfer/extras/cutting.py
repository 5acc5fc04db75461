"""Cut a figure's extras free, close both sides, and carry its data and its match over. Lengths are in sqrt(area)."""

from dataclasses import replace

import numpy as np

from topomatch.compute.arrays import Floats, Ints, Mask, components, norm, pair_keys, unit
from topomatch.files.model import Attribute, Model
from topomatch.files.normals import with_corner_normals
from topomatch.files.sparse import Sparse, Table
from topomatch.mesh.closest import walk_towards
from topomatch.mesh.core import Mesh
from topomatch.mesh.manifold import weld_seams
from topomatch.mesh.parting import Parting
from topomatch.transfer.extras.sorting import Sorting
from topomatch.transfer.extras.survey import RigSurvey, Survey
from topomatch.transfer.link import Link
from topomatch_exchange.kinds import BASE, BODY, PROP

AT_JOINT = 0.1  # this near to a shoulder or a hip, what touches the limb may bend with it
GLUED = 0.5  # a border with a leg is a contact if so much of it is a crease, and else a skirt that goes on
INSET = 0.008  # a lid takes its colour this far from the cut, at which the texture has that of both sides


def cut_free(survey: Survey, sorting: Sorting) -> tuple[Link, Ints]:
    """The link with a target that is cut, and each of that one's polygons as it was. Lids come last."""
    link, whole = survey.link, weld_seams(survey.link.present)[0]
    cut = np.bincount(survey.graph.edges[find_cuts(survey, sorting)], minlength=len(whole.edges)) > 0
    if not cut.any():
        return link, np.arange(len(sorting.kinds))
    return _apply(link, Parting.of(whole, cut, _number_sides(sorting)[link.target.polygon_of_triangle]), survey.size)


def find_cuts(survey: Survey, sorting: Sorting) -> Mask:
    """The graph's links round props and bases. Where there are bones, the rest is cut from a limb that it touches."""
    around = np.not_equal(*_number_sides(sorting)[survey.graph.links.T])
    return around | _find_contacts(survey, sorting) if isinstance(survey, RigSurvey) else around


def _number_sides(sorting: Sorting) -> Ints:
    """One number for the base, one for each bone's props, and 0 for the rest."""
    return np.select([sorting.kinds == BASE, sorting.kinds == PROP], [1, 3 + sorting.carriers])


def _find_contacts(survey: RigSurvey, sorting: Sorting) -> Mask:
    """The graph's links at which an extra that stays joined meets another limb than its own."""
    graph, body, wholes = survey.graph, survey.body, sorting.wholes[survey.graph.links]
    limbs = body.limbs[np.where(sorting.kinds == BODY, survey.owners, sorting.carriers)[graph.links]]
    apart = (limbs[:, 0] != limbs[:, 1]) & sorting.kinds[graph.links].any(axis=1)
    apart &= ~np.isin(sorting.kinds, (PROP, BASE))[graph.links].any(axis=1)
    apart &= (wholes[:, 0] != wholes[:, 1]) | (wholes[:, 0] == 0)
    limbs, places = limbs[apart], survey.centres[graph.links[apart]].mean(axis=1, keepdims=True)
    far = (norm(places - body.joints[limbs]) > AT_JOINT * body.size) & (limbs >= 0)
    ends = weld_seams(survey.link.present)[0].edges[graph.edges[apart]]
    runs = components(len(survey.link.target.vertices), ends)[ends[:, 0]]
    glued = np.bincount(runs, graph.lengths[apart] * (graph.creases[apart] - GLUED))[runs] > 0
    apart[apart] = (far & (body.in_arm[limbs] | glued[:, None])).any(axis=1)
    return apart


def _apply(link: Link, parting: Parting, size: float) -> tuple[Link, Ints]:
    target, given, count = link.target, link.match.b, len(link.target.vertices)
    places = parting.mesh.faces.ravel()
    moved = np.flatnonzero(places >= count)
    _, firsts, rows = np.unique(
        pair_keys(given.faces.ravel()[moved], places[moved], len(parting.mesh.vertices)),
        return_index=True,
        return_inverse=True,
    )
    olds = given.faces.ravel()[moved[firsts]]
    again = np.r_[False, np.diff(olds) == 0]
    numbers, sources = np.where(again, count + np.cumsum(again) - 1, olds), np.r_[:count, olds[again]]
    faces, vertices, corners = given.faces.ravel().copy(), target.vertices[sources], target.corners.copy()
    faces[moved], vertices[numbers] = numbers[rows], parting.mesh.vertices[places[moved[firsts]]]
    corners[link.target_corners.ravel()] = faces

    lids, donors = faces[parting.lids], _find_donors(parting, INSET * size)
    mesh = Mesh(given.vertices[sources] + vertices - target.vertices[sources], np.r_[faces.reshape(-1, 3), lids])
    polygons = np.r_[: len(target.sizes), target.polygon_of_triangle[donors]]
    model = replace(
        target,
        vertices=vertices,
        corners=np.r_[corners, lids.ravel()],
        sizes=np.r_[target.sizes, np.full(len(lids), 3)],
        attributes=_carry_attributes(target, sources, polygons, link.target_corners[donors]),
        objects=None if target.objects is None else target.objects[polygons],
        normals=None,
        corner_normals=None,
    )
    if (normals := target.normals_at_corners()) is not None:
        model = with_corner_normals(model, np.r_[normals, np.repeat(Mesh(vertices, lids).face_normals, 3, axis=0)])
    triangles = np.r_[link.target_corners, len(corners) + np.arange(lids.size).reshape(-1, 3)]
    return replace(link, match=link.match.remeshed(mesh, sources), target=model, target_corners=triangles), polygons


def _find_donors(parting: Parting, inset: float) -> Ints:
    """For each lid's face, one a little way from it on its own side."""
    mesh, corners = parting.mesh, parting.lids[:, 0]
    starts = mesh.vertices[mesh.faces.ravel()[corners]]
    return walk_towards(mesh, corners // 3, starts + inset * unit(mesh.face_centres[corners // 3] - starts)).faces


def _carry_attributes(target: Model, sources: Ints, polygons: Ints, donors: Ints) -> tuple[Attribute, ...]:
    """A lid's face has the values of the middle of its donor's corners (k, 3) all over, so that it spans no UV seam."""
    sparse = [each for each in target.attributes if isinstance(each.stored, Sparse)]
    taken = dict(zip(sparse, Table([each.sparse() for each in sparse]).take(sources), strict=True))

    def carry(each: Attribute) -> Floats | Sparse:
        if each.domain != "corner":
            return taken[each] if each in taken else each.values[sources if each.domain == "point" else polygons]
        own = each.values[donors]
        own = own.mean(axis=1) if own.dtype.kind == "f" else own[:, 0]
        return np.r_[each.values, np.repeat(np.zeros_like(own) if each.role == "mark" else own, 3, axis=0)]

    return tuple(replace(each, values=carry(each)) for each in target.attributes)
