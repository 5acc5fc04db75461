"""Move between the resolutions at which the direct solver works: the vertices, and clusters of them."""

from topomatch.compute.pair import SIDES, Pair
from topomatch.compute.threads import in_parallel
from topomatch.deform.fit import Fit
from topomatch.deform.pose import resample_pose
from topomatch.direct.presets import COARSE_NODES
from topomatch.mesh.graph import Graph, cluster_graph


def clustered(graphs: Pair[Graph], nodes: int = COARSE_NODES) -> Pair[Graph]:
    """Cluster graphs of two vertex graphs."""
    return Pair(*in_parallel(lambda graph: cluster_graph(graph, nodes), graphs))


def on_graphs(fit: Fit, graphs: Pair[Graph]) -> Fit:
    """The same fit on other graphs of the same two meshes."""
    return Fit(*in_parallel(lambda side: resample_pose(fit.poses[side], graphs[side]), SIDES))
