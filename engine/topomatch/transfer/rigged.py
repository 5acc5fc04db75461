"""The target with the source's rig, and nothing else of the source's."""

from dataclasses import replace

import numpy as np

from topomatch.files.model import Model
from topomatch.files.skeleton import Skeleton
from topomatch.mesh.repair import FUSED
from topomatch.transfer.attributes import transfer_attributes
from topomatch.transfer.link import Link
from topomatch.transfer.moving import move_model
from topomatch.transfer.rig.checks import warn_of_idle_bones, warn_of_uneven_feet
from topomatch.transfer.rig.fit import Fitting
from topomatch.transfer.rig.unpose import unpose_vertices
from topomatch_exchange.report import Report


def has_bridges(link: Link) -> bool:
    """Whether the target is a scan whose false bridges the match has cut. Left in, they would stretch into webs."""
    report = link.match.report
    was_cut = Report(report).count_cuts(1) > 0
    return was_cut and FUSED not in report["repairs"]["b"] and bool(link.contact_edges(link.match.b.edges).any())


def rig_target(link: Link, skeleton: Skeleton, unpose: bool, influences: int) -> Model:
    """The target with the fitted rig.

    With ``unpose`` it takes the source's rest pose, and its keys and normals follow.
    """
    weights = tuple(each for each in link.source.with_role("weight") if each.name in skeleton.names)
    fitting = Fitting.of(link, skeleton)
    rig = fitting.finish()
    model = transfer_attributes(replace(link, source=replace(link.source, attributes=weights)), influences, rig)
    named = {each.name: each.values for each in model.with_role("weight")}
    table = np.column_stack([named.get(name, np.zeros(len(model.vertices), np.float32)) for name in skeleton.names])
    warn_of_idle_bones(rig.skinned, table, link.match.confidence_a, fitting.posed)
    if not unpose:
        return model
    vertices, turns = unpose_vertices(link.match.b.with_vertices(model.vertices), table, rig.motions)
    warn_of_uneven_feet(rig.skinned, table, vertices, fitting.posed)
    return replace(move_model(model, vertices, turns), skeleton=rig.at_rest())
