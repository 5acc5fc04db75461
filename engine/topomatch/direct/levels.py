"""Move between the resolutions at which the direct solver works: the vertices, and clusters of them."""

from dataclasses import replace

from topomatch.compute.arrays import Floats, sum_by
from topomatch.compute.caching import Recent
from topomatch.compute.pair import SIDES, Pair
from topomatch.compute.threads import in_parallel
from topomatch.deform.fit import Fit
from topomatch.deform.pose import resample_pose
from topomatch.direct.presets import COARSE_NODES
from topomatch.mesh.graph import Graph, cluster_graph, vertex_graph, with_relief
from topomatch.mesh.repair import Surface
from topomatch.topology.bridges import with_contact_creases
from topomatch.topology.editor import Edit, without_thin_handles

_RECENT = Recent[tuple[Graph, list[Edit]]](4)  # the working graphs of the meshes that were last matched


def working_graphs(surfaces: Pair[Surface], pins: Pair[Floats], topology: bool) -> tuple[Pair[Graph], list[Edit]]:
    """The vertex graphs that a run starts from, and the thin handles that were cut in them if ``topology``."""

    def make(side: int) -> tuple[Graph, list[Edit]]:
        surface = surfaces[side]
        graph = vertex_graph(surface.mesh, surface.origins, surface.frame.in_units(pins[side]))
        graph, edits = without_thin_handles(graph, side) if topology else (graph, [])
        return with_contact_creases(graph), edits

    (a, cuts_a), (b, cuts_b) = in_parallel(
        lambda side: _RECENT.get((surfaces[side].mesh, pins[side].tobytes(), side, topology), lambda: make(side)), SIDES
    )
    return Pair(a, b), cuts_a + cuts_b


def cluster_graphs(graphs: Pair[Graph], nodes: int = COARSE_NODES) -> Pair[Graph]:
    """Cluster graphs of two vertex graphs."""
    return Pair(*in_parallel(lambda graph: cluster_graph(graph, nodes), graphs))


def on_graphs(fit: Fit, graphs: Pair[Graph]) -> Fit:
    """The same fit on other graphs of the same two meshes."""
    return Fit(*in_parallel(lambda side: resample_pose(fit.poses[side], graphs[side]), SIDES))


def on_same_nodes(fit: Fit, graphs: Pair[Graph]) -> Fit:
    """The fit between graphs that differ from its own in their features alone."""
    return Fit(*(replace(pose, graph=graph) for pose, graph in zip(fit.poses, graphs, strict=True)))


def coarse_relief(coarse: Pair[Graph], fine: Pair[Graph]) -> Pair[Graph]:
    """Cluster graphs whose nodes have the mean relief of their vertices as their feature."""

    def average(side: int) -> Graph:
        graph, vertices = coarse[side], with_relief(fine[side])
        sums = sum_by(graph.owner, vertices.features * vertices.areas[:, None], len(graph))
        return replace(graph, features=sums / graph.areas[:, None])

    return Pair(*in_parallel(average, SIDES))
