"""Fit a hand or a limb again with its pins, starting from the stored match, and blend that in."""

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, Mask, norm
from topomatch.compute.pair import SIDES, Pair
from topomatch.compute.threads import in_parallel
from topomatch.deform.fit import Fit, Schedule
from topomatch.deform.pose import Pose, pose_at
from topomatch.deform.wrap import wrap_onto
from topomatch.direct.details.finish import Details, fit_details
from topomatch.direct.levels import cluster_graphs, on_graphs
from topomatch.direct.presets import MIDDLE_NODES, PRESETS
from topomatch.mesh.closest import closest_nearby, faces_near
from topomatch.mesh.core import Frame, Mesh, Origin
from topomatch.mesh.geodesic import nearest_sources
from topomatch.mesh.graph import vertex_graph
from topomatch.mesh.repair import Surface
from topomatch.result.doubts import describe_doubt, uncertain_vertices
from topomatch.result.lift import lift
from topomatch.result.match import Match
from topomatch.result.solution import DenseMap
from topomatch.result.template import Skin
from topomatch_exchange.doubts import DOUBTS, region_warnings
from topomatch_exchange.report import Report

# Lengths are in sqrt(area).
DRIFT = 0.025  # a new fit drifts from the old by up to this, even where no pin acts
FADE_LENGTH = 0.08  # the new fit fades into the old over this distance from what has moved by more than DRIFT
FINE = Schedule(8, (0.005, 0.001), sliding=40)
MENDED = 0.025  # refitting only the hand is enough if no pin is then missed by more
ON_SKIN = 0.01  # what lies higher above the skin is an attachment, and keeps its partners


def refit_limbs(match: Match, pins: Pair[Floats], chosen: Mask) -> Match:
    """The match with the limbs of the ``chosen`` pins fitted again."""
    skins, given = Pair(match.skin_a, match.skin_b), Pair(match.a, match.b)
    surfaces = Pair(*map(_surface, given, skins, match.maps))
    graphs = (vertex_graph(x.mesh, x.origins, x.frame.in_units(own)) for x, own in zip(surfaces, pins, strict=True))
    posed = Pair(*(surfaces[1 - side].frame.in_units(skins[side].posed) for side in SIDES))
    old = Fit(*map(pose_at, graphs, posed))
    details, shares = _refit(old, surfaces, chosen)

    def update_side(side: int) -> tuple[Skin, DenseMap]:
        fit, share, (own, other) = details.fit.seen_from(side), shares[side][:, None], surfaces.seen_from(side)
        points = (1 - share) * posed[side] + share * wrap_onto(fit, PRESETS["draft"].wraps, details.settled[side])
        which = np.flatnonzero(share)
        skin = skins[side].with_places(which, points[which] * other.frame.size + other.frame.origin)
        marks = uncertain_vertices(details.doubts, side, len(share))
        return skin, _blend_maps(match.maps[side], fit, Pair(own, other), shares[side], marks)

    new_skins, maps = zip(*in_parallel(update_side, SIDES), strict=True)
    report = _report(match, details, surfaces, shares)
    return replace(match.with_maps(Pair(*maps)), skin_a=new_skins[0], skin_b=new_skins[1], report=report)


def _surface(given: Mesh, skin: Skin, dense: DenseMap) -> Surface:
    frame = Frame(skin.rest.centre, float(np.sqrt(skin.rest.vertex_areas @ (skin.origins != Origin.INNER))))
    ignored = dense.confidence == 0
    faces = np.flatnonzero(~given.faces_with(ignored[given.faces.ravel()]))
    return Surface(given, ignored, faces, frame, frame.to_unit(skin.rest), skin.origins, {})


def _refit(old: Fit, surfaces: Pair[Surface], chosen: Mask) -> tuple[Details, Pair[Floats]]:
    """The new fit, and its blend weight at each vertex. Pairing a hand's fingers anew is tried first."""
    (a, b), at_pins = old.graphs, np.zeros(len(old.a.graph), bool)
    at_pins[a.pinned[chosen]] = True
    details = fit_details(old, surfaces, at_pins)
    if (norm(details.fit.a.points[a.pinned] - b.pins)[chosen] < MENDED).all():
        return details, Pair(*(np.minimum(4 * each, 1) for each in details.settled))
    fit = on_graphs(old, cluster_graphs(old.graphs, MIDDLE_NODES)).improve(PRESETS["standard"].middle)
    fit = on_graphs(fit, old.graphs).improve(FINE)
    shares = Pair(*(_share(before, after, chosen) for before, after in zip(old.poses, fit.poses, strict=True)))
    return fit_details(fit, surfaces, shares.a > 0), shares


def _share(old: Pose, new: Pose, chosen: Mask) -> Floats:
    """The new pose's blend weight (n,): 1 in the regions that moved with the chosen pins, fading to 0 round them."""
    graph, pinned = old.graph, old.graph.pinned[chosen]
    regions = graph.regions(norm(new.points - old.points) > DRIFT)
    moved = np.flatnonzero(np.isin(regions, regions[pinned]))
    return np.clip(1 - nearest_sources(graph.paths(), moved)[1] / FADE_LENGTH, 0, 1)


def _blend_maps(old: DenseMap, fit: Fit, surfaces: Pair[Surface], shares: Floats, marks: Mask) -> DenseMap:
    """The ``old`` map from the fit's first mesh, blended towards the fit's own map by the weights ``shares`` (n,)."""
    own, other = surfaces
    shares = shares[cKDTree(own.mesh.vertices).query(own.given_points)[1]] * ~own.ignored
    which = np.flatnonzero(shares)
    before = other.frame.in_units(old.points[which].positions(other.given))
    on_skin = norm(closest_nearby(other.mesh, before, ON_SKIN).positions(other.mesh) - before) < ON_SKIN
    if not len(which := which[on_skin]):
        return old
    part = replace(own, given=Mesh(own.given.vertices[which], own.given.faces[:0]), ignored=own.ignored[which])
    near = faces_near(
        other.given_skin, fit.a.points[cKDTree(own.mesh.vertices).query(part.given_points)[1]], FADE_LENGTH
    )
    other = replace(other, skin_faces=other.skin_faces[near])
    new, shares, before = lift(fit, part, other, marks), shares[which], before[on_skin]
    places = before + shares[:, None] * (other.frame.in_units(new.points.positions(other.given)) - before)
    return old.with_values(
        which, other.on_given(places), old.confidence[which] + shares * (new.confidence - old.confidence[which])
    )


def _report(match: Match, details: Details, surfaces: Pair[Surface], shares: Pair[Floats]) -> dict[str, object]:
    """The match's report, with the new fit's doubts in place of the old ones where its blend weight is over a half."""

    def is_replaced(region: dict[str, object]) -> bool:
        surface, share = surfaces[side := "ab".index(str(region["mesh"]))], shares[side]
        nearest = norm(surface.mesh.vertices - surface.frame.in_units(np.array(region["centre"]))).argmin()
        return bool(share[nearest] > 0.5 and region["reason"] in ("digits", "mitten", "face"))

    old = match.report.get("doubtful_regions", [])
    regions = [x for x in old if not is_replaced(x)] + [
        describe_doubt(x, details.fit, surfaces) for x in details.doubts
    ]
    others = [x for x in Report(match.report).warnings if x.code not in DOUBTS]
    return Report(match.report, doubtful_regions=regions).with_warnings(others + region_warnings(regions))
