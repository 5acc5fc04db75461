"""Make the map between two mirror-symmetric meshes symmetric too: the half that fits better is copied to the other."""

from dataclasses import replace

import numpy as np

from topomatch.compute.arrays import Floats
from topomatch.compute.pair import SIDES, Pair
from topomatch.deform.fit import Fit
from topomatch.mesh.closest import closest_in_features, closest_points
from topomatch.mesh.repair import Surface
from topomatch.mesh.symmetry import Mirror, mirror_of
from topomatch.result.solution import DenseMap, Solution
from topomatch.result.template import NORMAL_LENGTH, Skin

BLEND = 0.04  # sqrt(area) on each side of the plane over which the two halves are mixed
SAME_SIDE = 0.85  # share of A that must land on one side of B's plane, or the two planes are not the same one


def symmetrised(solution: Solution, fit: Fit, surfaces: Pair[Surface]) -> Solution:
    """The solution as it is, unless both surfaces are symmetric. Pins and masks may ask for a map that is not."""
    if len(fit.a.graph.pins) or any(surface.ignored.any() for surface in surfaces):
        return solution
    if (mirrors := _mirrors(fit, surfaces)) is None:
        return solution
    skins = Pair(*(_skin(solution.template.skins[side], mirrors.seen_from(side)) for side in SIDES))
    maps = Pair(*(_map(solution.maps[side], surfaces.seen_from(side), mirrors.seen_from(side)) for side in SIDES))
    return replace(solution, template=replace(solution.template, skins=skins), maps=maps)


def _mirrors(fit: Fit, surfaces: Pair[Surface]) -> Pair[Mirror] | None:
    """Both planes, each facing the half that fits better."""
    if not ((a := mirror_of(surfaces.a.mesh)) and (b := mirror_of(surfaces.b.mesh))):
        return None
    sides_a, sides_b = (
        np.sign(mirror.heights(x.true_mesh.vertices)) for mirror, x in zip((a, b), fit.graphs, strict=True)
    )
    agreement = fit.a.graph.areas @ (sides_a * sides_b[fit.partners.a.nodes])
    if abs(agreement) < 2 * SAME_SIDE - 1:
        return None
    sign = -1 if fit.costs @ np.r_[sides_a, np.sign(agreement) * sides_b] > 0 else 1
    return Pair(*(Mirror(s * each.normal, s * each.offset) for s, each in ((sign, a), (sign * np.sign(agreement), b))))


def _shares(points: Floats, mirror: Mirror) -> Floats:
    """How much of its mirror image's result each point takes."""
    return np.clip(0.5 - mirror.heights(points) / (2 * BLEND), 0, 1)[:, None]


def _skin(skin: Skin, mirrors: Pair[Mirror]) -> Skin:
    rest, shares = skin.rest, _shares(skin.rest.vertices, mirrors.a)
    images = np.c_[mirrors.a(rest.vertices), NORMAL_LENGTH * rest.normals @ mirrors.a.matrix]
    twins = closest_in_features(rest.faces, np.c_[rest.vertices, NORMAL_LENGTH * rest.normals], images)
    return replace(skin, posed=(1 - shares) * skin.posed + shares * mirrors.b(twins.read(rest, skin.posed)))


def _map(dense: DenseMap, surfaces: Pair[Surface], mirrors: Pair[Mirror]) -> DenseMap:
    own, other = (surface.frame.to_unit(surface.given) for surface in surfaces)
    landings, shares = dense.points.positions(other), _shares(own.vertices, mirrors.a)
    changed = np.flatnonzero(shares)
    twins, shares = closest_points(own, mirrors.a(own.vertices[changed])), shares[changed]
    found = surfaces.b.on_given((1 - shares) * landings[changed] + shares * mirrors.b(twins.read(own, landings)))
    confidence = dense.confidence[changed]
    return dense.changed(changed, found, confidence + shares[:, 0] * (twins.read(own, dense.confidence) - confidence))
