"""The source as it lies on the target: a model with all its data, and the match between that and the target."""

from dataclasses import replace

from topomatch.errors import warn
from topomatch.files.model import Model
from topomatch.mesh.closest import closest_points
from topomatch.result.match import Match
from topomatch.result.template import Skin
from topomatch.transfer.keys import keys_on_wrap
from topomatch.transfer.link import Link
from topomatch.transfer.rig.fit import fitted_rig


def wrapped_model(link: Link) -> Model:
    source = link.source
    if source.left_out:
        warn(f"The result lacks {', '.join(source.left_out)}.")
    keys = keys_on_wrap(link, source.with_role("offset"))
    return replace(
        source,
        vertices=link.wrapped,
        attributes=tuple(replace(each, values=keys.get(each, each.values)) for each in source.attributes),
        skeleton=source.skeleton and fitted_rig(link, source.skeleton).as_it_stands(),
        normals=None,
    )


def wrapped_match(link: Link) -> Match:
    """The wrap is its A. Both meshes lie where the target is now."""
    match = link.match
    a, b = match.a.moved(link.wrapped), match.b.moved(link.target.vertices)
    on_b, own = (link.to_present(points) for points in (match.skin_a.posed, match.skin_b.rest.vertices))
    skin_a = Skin(match.skin_a.rest.moved(on_b), on_b, match.skin_a.origins)
    skin_b = Skin(match.skin_b.rest.moved(own), own, match.skin_b.origins)
    places = {
        name: [x for x in match.report.get(name, ()) if x["mesh"] == "b"] for name in ("cuts", "doubtful_regions")
    }
    return replace(
        match,
        a=a,
        b=b,
        points_on_b=closest_points(b, a.vertices),
        points_on_a=link.under_target,
        template=(skin_a if match.report["template_from"] == "a" else skin_b).rest,
        skin_a=skin_a,
        skin_b=skin_b,
        report=match.report | places,
    )
