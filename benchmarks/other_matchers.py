"""Other matchers behind TopoMatch's command line: python -m benchmarks.other_matchers pyfm|nearest A B OUT"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import trimesh
from scipy.spatial import cKDTree


def nearest(a: Any, b: Any) -> Any:
    """The nearest vertex, once both are centred and of one area."""
    ours, theirs = ((mesh.vertices - mesh.centroid) / np.sqrt(mesh.area) for mesh in (a, b))
    return cKDTree(theirs).query(ours)[1]


def pyfm(a: Any, b: Any) -> Any:
    """Wave kernel signatures, a 35 x 35 functional map with the orientation term, and ZoomOut to 100."""
    from pyFM.functional import FunctionalMapping
    from pyFM.mesh import TriMesh

    meshes = [TriMesh(np.array(m.vertices), np.array(m.faces), area_normalize=True, center=True) for m in (b, a)]
    model = FunctionalMapping(*meshes)
    model.preprocess(subsample_step=5, descr_type="WKS", k_process=110)
    model.fit(K=(35, 35), w_orient=1)
    return model.get_p2p(model.zoomout_refine(nit=13, step=5))


if __name__ == "__main__":
    method, first, second, out = sys.argv[1:]
    found = {"nearest": nearest, "pyfm": pyfm}[method](*(trimesh.load(p, process=False) for p in (first, second)))
    np.savetxt(Path(out) / "a_to_b.txt", found, fmt="%d")
