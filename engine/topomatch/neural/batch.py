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
class Batch:
    """The template comes first. Links are (2, e) rows of source and receiver; see ``FastFeaSt``.

    The finest level is each patch's octants, and not its vertices, so that any sampling of a surface looks alike.
    """

    inputs: Tensor  # (octants, INPUTS)
    octant_links: Tensor
    pooling: Sparse  # (shapes x L, octants)
    centres: Tensor  # C (shapes, L, 3)
    patch_links: Tensor
    posed_links: Tensor  # of the template's patches, once for each goal

    @classmethod
    def of(cls, shapes: list[Patches], device: torch.device, eccentricity_gain: float = 0) -> "Batch":
        def links(blocks: list[csr_matrix]) -> Tensor:
            return torch.from_numpy(np.array(block_diag(blocks, "csr").nonzero()[::-1], np.int64)).to(device)

        octants, inputs, poolings = zip(*(_octants(shape, eccentricity_gain) for shape in shapes), strict=True)
        return cls(
            inputs=to_tensor(np.pad(np.concatenate(inputs), ((0, 0), (0, INPUTS - 7))), device),
            octant_links=links([each.touching for each in octants]),
            pooling=Sparse.of(block_diag(poolings), device),
            centres=to_tensor(np.array([shape.centres for shape in shapes]), device),
            patch_links=links([shape.touching for shape in shapes]),
            posed_links=links([shapes[0].touching] * (len(shapes) - 1)),
        )


def _octants(patches: Patches, eccentricity_gain: float) -> tuple[Cells, Floats, csr_matrix]:
    """The octants, their mean inputs, and the matrix that pools them to the patches."""
    mesh = patches.mesh
    sides = (mesh.vertices > patches.centres[patches.owners]) @ np.array([1, 2, 4])
    keys, owners = np.unique(8 * patches.owners + sides, return_inverse=True)
    octants = Cells(mesh, owners)
    eccentricities = eccentricity_gain * patches.eccentricities[patches.owners]
    inputs = octants.pooling @ np.c_[POSITION_GAIN * mesh.vertices, mesh.normals, eccentricities]
    return octants, inputs, means_by(keys // 8, np.bincount(owners, mesh.vertex_areas))
