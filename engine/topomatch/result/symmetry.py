"""Make the map between two mirror-symmetric meshes symmetric too: the half that fits better is copied to the other."""

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, norm
from topomatch.compute.pair import SIDES, Pair
from topomatch.deform.fit import Fit
from topomatch.mesh.closest import closest_in_features, closest_points
from topomatch.mesh.core import Mesh
from topomatch.mesh.repair import Surface
from topomatch.mesh.symmetry import find_mirror
from topomatch.result.solution import DenseMap, Solution
from topomatch.result.template import NORMAL_LENGTH, Skin
from topomatch_exchange.mirror import Mirror

BLEND_WIDTH = 0.04  # sqrt(area) on each side of the plane over which the two halves are mixed
LONE = 0.008  # sqrt(area); a vertex whose mirror image lies farther from the surface has no twin
SAME_SIDE = 0.85  # share of A that must land on one side of B's plane, or the two planes are not the same one


def symmetrise_solution(solution: Solution, fit: Fit, surfaces: Pair[Surface]) -> Solution:
    """The solution as it is, unless both surfaces are symmetric. Pins and masks may ask for a map that is not."""
    if len(fit.a.graph.pins) or any(surface.ignored.any() for surface in surfaces):
        return solution
    if (mirrors := _mirrors(fit, surfaces)) is None:
        return solution
    skins = solution.template.skins
    shares = [_shares(skins.seen_from(side), mirrors.seen_from(side)) for side in SIDES]
    maps = Pair(
        *(
            _map(solution.maps[side], surfaces.seen_from(side), mirrors.seen_from(side), skins[side].rest, shares[side])
            for side in SIDES
        )
    )
    skins = Pair(*(_skin(skins[side], mirrors.seen_from(side), shares[side]) for side in SIDES))
    return replace(solution, template=replace(solution.template, skins=skins), maps=maps)


def _mirrors(fit: Fit, surfaces: Pair[Surface]) -> Pair[Mirror] | None:
    """Both planes, each facing the half that fits better."""
    if not ((a := find_mirror(surfaces.a.mesh)) and (b := find_mirror(surfaces.b.mesh))):
        return None
    sides_a, sides_b = (
        np.sign(mirror.heights(x.true_mesh.vertices)) for mirror, x in zip((a, b), fit.graphs, strict=True)
    )
    agreement = fit.a.graph.areas @ (sides_a * sides_b[fit.partners.a.nodes])
    if abs(agreement) < 2 * SAME_SIDE - 1:
        return None
    sign = -1 if fit.costs @ np.r_[sides_a, np.sign(agreement) * sides_b] > 0 else 1
    return Pair(*(Mirror(s * each.normal, s * each.offset) for s, each in ((sign, a), (sign * np.sign(agreement), b))))


def _shares(skins: Pair[Skin], mirrors: Pair[Mirror]) -> Floats:
    """How much of its mirror image's result each vertex of the first skin takes, (n, 1).

    None near what only one side has, on either mesh: a prop, or a hand in another pose.
    """
    rest, other = skins.a.rest, skins.b.rest
    lone = [
        norm(closest_points(x, mirror(x.vertices)).positions(x) - mirror(x.vertices)) > LONE
        for x, mirror in zip((rest, other), mirrors, strict=True)
    ]
    places = np.r_[rest.vertices[lone[0]], skins.b.posed[lone[1]]]
    gaps = cKDTree(np.r_[places, mirrors.a(places)]).query(rest.vertices, distance_upper_bound=2 * BLEND_WIDTH)[0]
    sides = np.clip(0.5 - mirrors.a.heights(rest.vertices) / (2 * BLEND_WIDTH), 0, 1)
    return (sides * np.clip(gaps / BLEND_WIDTH - 1, 0, 1))[:, None]


def _skin(skin: Skin, mirrors: Pair[Mirror], shares: Floats) -> Skin:
    rest = skin.rest
    images = np.c_[mirrors.a(rest.vertices), NORMAL_LENGTH * rest.normals @ mirrors.a.matrix]
    twins = closest_in_features(rest.faces, np.c_[rest.vertices, NORMAL_LENGTH * rest.normals], images)
    return replace(skin, posed=(1 - shares) * skin.posed + shares * mirrors.b(twins.read(rest, skin.posed)))


def _map(dense: DenseMap, surfaces: Pair[Surface], mirrors: Pair[Mirror], skin: Mesh, shares: Floats) -> DenseMap:
    own, other = (surface.frame.to_unit(surface.given) for surface in surfaces)
    landings, shares = dense.points.positions(other), shares[cKDTree(skin.vertices).query(own.vertices)[1]]
    changed = np.flatnonzero(shares)
    twins, shares = closest_points(own, mirrors.a(own.vertices[changed])), shares[changed]
    found = surfaces.b.on_given((1 - shares) * landings[changed] + shares * mirrors.b(twins.read(own, landings)))
    confidence = dense.confidence[changed]
    return dense.with_values(
        changed, found, confidence + shares[:, 0] * (twins.read(own, dense.confidence) - confidence)
    )
