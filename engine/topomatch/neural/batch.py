"""What the networks see of the template and its goals: all in one graph, so that each layer runs once."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy.sparse import block_diag, csr_matrix
from torch import Tensor

from topomatch.compute.arrays import Floats
from topomatch.compute.devices import to_tensor
from topomatch.neural.patched import Cells, Patches, means_by
from topomatch.neural.sparse import Sparse

INPUTS = 8  # position, normal and eccentricity, padded with a zero for ``FastFeaSt``
POSITION_GAIN = 6.0  # positions in the unit box vary much less than normals do


@dataclass(frozen=True, eq=False)
class Octants:
    """One shape as the networks take it. Unlike its vertices, its patches' octants look alike on any sampling."""

    patches: Patches
    inputs: Floats  # (octants, INPUTS), means by area
    touching: csr_matrix  # (octants, octants)
    pooling: csr_matrix  # (L, octants)

    @classmethod
    def of(cls, patches: Patches, eccentricity_gain: float = 0) -> "Octants":
        mesh = patches.mesh
        sides = (mesh.vertices > patches.centres[patches.owners]) @ np.array([1, 2, 4])
        keys, owners = np.unique(8 * patches.owners + sides, return_inverse=True)
        cells, eccentricities = Cells(mesh, owners), eccentricity_gain * patches.eccentricities[patches.owners]
        inputs = cells.pooling @ np.c_[POSITION_GAIN * mesh.vertices, mesh.normals, eccentricities]
        pooling = means_by(keys // 8, np.bincount(owners, mesh.vertex_areas))
        return cls(patches, np.pad(inputs, ((0, 0), (0, INPUTS - inputs.shape[1]))), cells.touching, pooling)


@dataclass(frozen=True, eq=False)
class Batch:
    """The template comes first. Links are (2, e) rows of source and receiver; see ``FastFeaSt``."""

    inputs: Tensor  # (octants, INPUTS)
    octant_links: Tensor
    pooling: Sparse  # (shapes x L, octants)
    centres: Tensor  # C (shapes, L, 3)
    patch_links: Tensor
    posed_links: Tensor  # of the template's patches, once for each goal

    @classmethod
    def of(cls, shapes: list[Octants], device: torch.device) -> "Batch":
        def links(blocks: list[csr_matrix]) -> Tensor:
            return torch.from_numpy(np.array(block_diag(blocks, "csr").nonzero()[::-1], np.int64)).to(device)

        return cls(
            inputs=to_tensor(np.concatenate([shape.inputs for shape in shapes]), device),
            octant_links=links([shape.touching for shape in shapes]),
            pooling=Sparse.of(block_diag([shape.pooling for shape in shapes]), device),
            centres=to_tensor(np.array([shape.patches.centres for shape in shapes]), device),
            patch_links=links([shape.patches.touching for shape in shapes]),
            posed_links=links([shapes[0].patches.touching] * (len(shapes) - 1)),
        )
