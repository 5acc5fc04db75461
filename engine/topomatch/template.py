"""The template T and its two poses."""

from dataclasses import dataclass

from topomatch.arrays import Ints
from topomatch.deform.fit import Fit
from topomatch.deform.pose import Pose
from topomatch.deform.wrap import wrapped
from topomatch.mesh.core import Mesh, Origin

HANDLE_COST = 0.02  # share of the area that a handle counts for when the two meshes are compared


@dataclass(frozen=True, eq=False)
class Template:
    """T and its poses on A and on B: one connectivity, in the engine's units. T started from ``source``, 0 for A."""

    rest: Mesh
    poses: tuple[Mesh, Mesh]
    origins: Ints
    source: int


def choose_source(fit: Fit, choice: str) -> int:
    """The side that T starts from: the user's choice, or the mesh that tears less."""
    if choice != "auto":
        return "ab".index(choice)
    return int(_damage(fit.b) < _damage(fit.a))


def template_of(fit: Fit, source: int) -> Template:
    """One mesh of a fit between vertex graphs, at rest and laid closely on the other."""
    graph = fit.poses[source].graph
    posed = graph.mesh.moved(wrapped(fit.seen_from(source)))
    return Template(graph.mesh, (posed, graph.mesh) if source else (graph.mesh, posed), graph.origins, source)


def _damage(pose: Pose) -> float:
    """About the area of all that is not the mesh's own, whole surface: caps, lids and open tears."""
    graph = pose.graph
    made_up = graph.areas @ (graph.origins != Origin.SEEN)
    return float(made_up + pose.webs.sum() + HANDLE_COST * graph.mesh.genus)
