"""What can be done with a match. Each works from A to B; ``Match.reversed`` gives the other direction.

``source`` and ``target`` are the matched meshes with their polygons and attributes: paths or ``Model``s.
"""

from topomatch import pipeline
from topomatch.errors import TopoMatchError, warn
from topomatch.files.contents import LEFT_OUT, warn_of_left_out
from topomatch.files.load import MeshLike, load_model, name_of, short_name
from topomatch.files.model import Model
from topomatch.result.match import Match
from topomatch.transfer.attributes import transfer_attributes
from topomatch.transfer.clean import clean_target
from topomatch.transfer.extras.marks import MarksLike
from topomatch.transfer.kept import Kept
from topomatch.transfer.link import Link
from topomatch.transfer.rig.handles import JointsLike
from topomatch.transfer.rigged import Rigging
from topomatch.transfer.rigger import Rigger
from topomatch.transfer.wrap import Wrapping
from topomatch.transfer.wrapped import wrapped_model
from topomatch_exchange.report import Report


def transfer_data(
    match: Match, source: MeshLike, target: MeshLike = None, *, influences: int = 0, cut_seams: bool = False
) -> Model:
    """B with A's UVs, materials, colours, weights, keys and skeleton. ``influences`` limits the weights on a vertex.

    ``cut_seams`` splits B's polygons along A's UV seams and material borders. B's vertices keep their numbers.
    """
    link = Link.of(match, source, target)
    warn_of_left_out(link.source, "a")
    warn_of_left_out(link.target, "b")
    if not (link.source.attributes or link.source.skeleton):
        raise TopoMatchError(
            "The source has nothing to transfer. Use a file with UVs or colours, or swap the direction."
        )
    if link.source.document and (left := link.source.document.list_uncarried(bool(link.source.skeleton))):
        warn(LEFT_OUT.about(mesh="a", details=left))
    return transfer_attributes(link, influences, cut_seams=cut_seams)


def rig(
    source: MeshLike,
    target: MeshLike,
    *,
    match: Match | None = None,
    rest_pose: str = "A",
    influences: int = 4,
    cut: bool = True,
    joints: JointsLike = None,
    fingers: int | None = None,
    twist_bones: bool = False,
    kinds: MarksLike = None,
    spring_bones: bool = False,
) -> Model:
    """B with A's skeleton, weights and actions, and with all its own data. Without a ``match`` it makes one.

    At rest it stands in A's rest pose or, with ``rest_pose="B"``, as it does now. A scan's false bridges are ``cut``.
    ``joints`` has places on B by the names of bones, or is a JSON file of them. A hand keeps the bones of so many
    ``fingers``, and by default all. ``kinds`` says which faces are props, cloth or body, as a list or a JSON file.
    """
    options = Rigging(rest_pose, influences, joints, fingers, twist_bones, kinds, spring_bones)
    return make_rigger(source, target, match, cut).rig(options).model


def make_rigger(source: MeshLike, target: MeshLike, match: Match | None, cut: bool) -> Rigger:
    given = load_model(source, "The source")
    if not (given.skeleton and given.with_role("weight")):
        raise TopoMatchError(f"{name_of(source, 'The source')} has no skeleton with weights. Use a rigged file as A.")
    if match is None:
        match = pipeline.match(given, target)
        for warning in Report(match.report).warnings:
            warn(warning.named(short_name(source), short_name(target)))
    link = Link.of(match, source, target)
    warn_of_left_out(link.source, "a")
    warn_of_left_out(link.target, "b")
    return Rigger.of(link, given.skeleton, cut)


def wrap(
    match: Match,
    source: MeshLike = None,
    target: MeshLike = None,
    *,
    symmetric: bool = False,
    smoothness: float = 0.0,
    keep_extras: bool = False,
    kinds: MarksLike = None,
) -> Model:
    """A, with its own polygons, attributes and skeleton, laid on B's surface.

    A ``symmetric`` wrap is its own exact mirror image. ``smoothness``, from 0 to 1, leaves out B's noise and hair.
    ``keep_extras`` adds what B wears and holds, as further objects on that skeleton. ``kinds`` are as for ``rig``.
    """
    kept = Kept.of(Link.of(match, source, target, Wrapping(symmetric, smoothness)), keep_extras, kinds)
    return kept.add_to(wrapped_model(kept.link))


def clean(match: Match, target: MeshLike = None) -> tuple[Model, Match]:
    """B with its false bridges cut, its holes filled and its debris gone, and the match between A and that."""
    link = Link.of(match, None, target)
    warn_of_left_out(link.target, "b")
    return clean_target(link)
