"""The source as it lies on the target: a model with all its data, and the match between that and the target."""

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from topomatch.compute.arrays import norm
from topomatch.compute.pair import Pair
from topomatch.deform.affine import edge_spans
from topomatch.errors import warn
from topomatch.files.contents import warn_of_left_out
from topomatch.files.model import Model
from topomatch.files.normals import bend_model
from topomatch.mesh.closest import closest_points
from topomatch.mesh.core import Origin
from topomatch.mesh.manifold import weld_seams
from topomatch.result.carry import carry_points
from topomatch.result.extras import Sightings
from topomatch.result.match import Match
from topomatch.result.template import Skin
from topomatch.transfer.keys import keys_on_wrap
from topomatch.transfer.link import Link
from topomatch.transfer.rig.fit import Fitting
from topomatch.transfer.wrap.surface import torn_edges
from topomatch_exchange.report import Report
from topomatch_exchange.warning import WarningRecord

WEBS = 0.01  # share of the wrap's area
# In sqrt(area); a mouth has opened if a slit widens by the first, with a buried solid within the second.
GAPING = (0.03, 0.04)
INSIDE_OUT = WarningRecord(
    "inside_out",
    "wrong",
    "One mesh was mirrored since the match, so the wrap of $object is inside out.",
    "Flip its normals, or match again.",
    mesh="a",
    action="match",
)
WEBBED = WarningRecord(
    "webs",
    "wrong",
    "$object is glued to itself where $other is not, so its wrap has stretched faces there.",
    "Swap the two, and clean it up or wrap the other.",
    mesh="a",
    action="swap",
)
OPEN_MOUTH = WarningRecord(
    "open_mouth",
    "wrong",
    "The mouth of $other is open and that of $object is not, so the teeth have stayed together.",
    "Open its jaw as far, and match it in that pose.",
    mesh="a",
)


def wrapped_model(link: Link) -> Model:
    source = link.source
    warn_of_left_out(source, "a")
    for warning in _doubts(link):
        warn(warning)
    keys = keys_on_wrap(link, source.with_role("offset"))
    return replace(
        bend_model(source, link.wrapped),
        attributes=tuple(replace(each, values=keys.get(each, each.stored)) for each in source.attributes),
        skeleton=source.skeleton and Fitting.of(link, source.skeleton, link.wrapped).finish().as_it_stands(),
        left_out=(),
    )


def wrapped_match(link: Link) -> Match:
    """The match between the wrap, as A, and the target. Both meshes lie where the target is now."""
    match = link.match
    a, b = match.a.with_vertices(link.wrapped), match.b.with_vertices(link.target.vertices)
    # A's skin moves as the wrap has moved A. In the match's pose it would miss the lips, which then count as hidden.
    carrier = Skin(weld_seams(match.a)[0], link.wrapped, np.full(len(link.wrapped), Origin.SEEN))
    on_b, own = carry_points(carrier, match.skin_a.rest.vertices)[0], link.to_present(match.skin_b.rest.vertices)
    skin_a = Skin(match.skin_a.rest.with_vertices(on_b), on_b, match.skin_a.origins)
    skin_b = Skin(match.skin_b.rest.with_vertices(own), own, match.skin_b.origins)
    places = {
        name: [x for x in match.report.get(name, ()) if x["mesh"] == "b"] for name in ("cuts", "doubtful_regions")
    }
    report = {key: value for key, value in match.report.items() if key != "mirror"}

    def on_wrap(warning: WarningRecord) -> WarningRecord:
        """Another candidate would replace this match, and not the one that made the wrap."""
        moved = warning.moved((match.a, match.b)[warning.side].vertices, (a, b)[warning.side].vertices)
        return replace(moved, action="pin") if warning.action == "next_candidate" else moved

    if link.wrapping.symmetric:
        places["mirror"] = link.symmetric_wrap[1].to_row()
    return replace(
        match,
        a=a,
        b=b,
        points_on_b=closest_points(b, a.vertices),
        points_on_a=link.under_target,
        template=(skin_a if match.report["template_from"] == "a" else skin_b).rest,
        skin_a=skin_a,
        skin_b=skin_b,
        sightings=Pair(Sightings(), replace(seen := match.sightings.b, points=link.to_present(seen.points))),
        report=Report(report | places).with_warnings(map(on_wrap, Report(match.report).warnings)),
    )


def _doubts(link: Link) -> list[WarningRecord]:
    anatomy, found = link.wrap.anatomy, []
    rest, match = anatomy.mesh, link.match
    laid = rest.with_vertices(link.wrap.vertices / np.sqrt(match.skin_a.seen.with_vertices(match.skin_a.posed).area))
    if link.source_mirrored != link.target_mirrored:
        found.append(INSIDE_OUT)
    if laid.face_areas @ rest.faces_with(torn_edges(rest, laid.vertices)[rest.edge_of]) > WEBS * laid.area:
        found.append(WEBBED)
    if teeth := [piece for piece in anatomy.solids if anatomy.buried[piece].mean() > 0.9]:
        pairs = anatomy.slits
        opened = pairs[norm(edge_spans(pairs, laid.vertices)) > norm(edge_spans(pairs, rest.vertices)) + GAPING[0], 0]
        if (cKDTree(rest.vertices[np.concatenate(teeth)]).query(rest.vertices[opened])[0] < GAPING[1]).any():
            found.append(OPEN_MOUTH)
    return found
