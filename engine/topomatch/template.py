"""The template T and its two poses."""

from dataclasses import dataclass

from topomatch.deform.fit import Fit, Schedule
from topomatch.mesh.core import Mesh

SNAP = Schedule(4, (0.002, 0.0005), sliding=30)  # soft enough to take on the other mesh's detail


@dataclass(frozen=True, eq=False)
class Template:
    """T and its poses on A and on B: one connectivity, in the engine's units. T started from ``source``, 0 for A."""

    rest: Mesh
    poses: tuple[Mesh, Mesh]
    source: int


def choose_source(fit: Fit, choice: str) -> int:
    """The side that T starts from: the user's choice, or the mesh that tears less."""
    if choice != "auto":
        return "ab".index(choice)
    return int(fit.b.tearing < fit.a.tearing)


def template_of(fit: Fit, source: int) -> Template:
    """One mesh of a fit between vertex graphs, at rest and laid closely on the other."""
    pose = fit.improved(SNAP).poses[source]
    rest = pose.graph.mesh
    posed = rest.moved(pose.points)
    return Template(rest, (posed, rest) if source else (rest, posed), source)
