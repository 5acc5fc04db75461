import numpy as np
from scipy.spatial.transform import Rotation

from shapes import big_headed
from topomatch.compute.pair import Pair
from topomatch.evaluate.example import pose_figure
from topomatch.mesh.core import Frame
from topomatch.mesh.graph import vertex_graph
from topomatch.parts.layout import layouts
from topomatch.parts.pairing import pairings
from topomatch.parts.reshape import equalise_proportions

REST = pose_figure({})
X, _, Z = REST.vertices.T
TIPS = [Z.argmax(), X.argmax(), X.argmin(), (X - 9 * Z).argmax(), (-X - 9 * Z).argmax()]


def graph_of(mesh):
    return vertex_graph(Frame.of(mesh).to_unit(mesh))


def test_a_figure_has_a_head_and_four_limbs():
    held = [sorted(np.flatnonzero(part.inside[TIPS]).tolist() for part in x.parts) for x in layouts(graph_of(REST))]
    assert [[0], [1], [2], [3], [4]] in [list(filter(None, each)) for each in held]


def test_paired_parts_get_one_size():
    big = big_headed(REST)
    graphs = Pair(graph_of(REST), graph_of(big.with_vertices(Rotation.from_rotvec([2, 0, 1]).apply(big.vertices))))
    found = pairings(Pair(*map(layouts, graphs)), Pair(np.array(TIPS[1:2]), np.array(TIPS[1:2])))
    right = next(x for x in found[:3] if all((a.inside[TIPS] == b.inside[TIPS]).all() for a, b in x.parts))
    before, after = (
        [graph.areas @ (Z > 1.53) for graph in each] for each in (graphs, equalise_proportions(graphs, right))
    )
    assert before[1] > 5 * before[0]
    assert after[1] < 2 * after[0]
