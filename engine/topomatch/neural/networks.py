"""The association network A_Theta and the deformation network D_Psi."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from topomatch.associate.transport import sinkhorn
from topomatch.neural.batch import INPUTS, POSITION_GAIN, Batch
from topomatch.neural.feast import FastFeaSt
from topomatch.neural.patched import rigid_motions
from topomatch.settings import Settings

OCTANT_CHANNELS = 16
OUTPUT_GAIN = 0.1  # one step of Adam then moves a patch by well under a pixel


class PatchFeatures(nn.Module):
    """FeaStConv on the octants, pooling to the patches, and FeaStConv on the patch graph: (shapes, L, channels)."""

    def __init__(self, channels: int, heads: int) -> None:
        super().__init__()
        self.on_octants = FastFeaSt(INPUTS, OCTANT_CHANNELS, heads)
        self.widen = nn.Linear(OCTANT_CHANNELS + INPUTS, channels)
        self.on_patches = nn.ModuleList(FastFeaSt(channels, channels, heads) for _ in range(2))

    def forward(self, batch: Batch) -> Tensor:
        local = functional.elu(self.on_octants(batch.inputs, batch.octant_links))
        features = self.widen(batch.pooling @ torch.cat([local, batch.inputs], dim=1))
        for layer in self.on_patches:
            features = features + layer(functional.elu(features), batch.patch_links)
        return features.unflatten(0, batch.centres.shape[:2])


class AssociationNetwork(nn.Module):
    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self.features = PatchFeatures(settings.channels, settings.heads)
        self.temperature, self.steps = settings.temperature, settings.sinkhorn_steps

    def forward(self, batch: Batch) -> Tensor:
        """Pi (goals, L, L) between the template and each goal: Sinkhorn of the features' cosine similarity."""
        features = functional.normalize(self.features(batch), dim=2)
        ones = features.new_ones(features.shape[1])
        # Transposed, so that the last step makes the rows exact: they are used as barycentric weights.
        return sinkhorn(features[1:] @ features[0].T / self.temperature, ones, ones, self.steps).mT


class DeformationNetwork(nn.Module):
    def __init__(self, settings: Settings) -> None:
        super().__init__()
        width = settings.channels
        self.features = PatchFeatures(width, settings.heads)
        self.merge = nn.Linear(2 * width + 6, width)
        self.on_patches = nn.ModuleList(FastFeaSt(width, width, settings.heads) for _ in range(2))
        last = nn.Linear(2 * width, 9)
        self.decode = nn.Sequential(nn.Linear(width, 2 * width), nn.ELU(), last)
        for parameter in last.parameters():  # the first deformation is the identity
            nn.init.zeros_(parameter)

    def forward(self, batch: Batch, associations: Tensor) -> Tensor:
        """The patches' rigid motions (goals, L, 3, 4) towards each goal."""
        features = self.features(batch)
        own, centres = (x[0].expand_as(x[1:]) for x in (features, batch.centres))
        places = POSITION_GAIN * torch.cat([centres, associations @ batch.centres[1:] - centres], dim=2)
        hidden = self.merge(torch.cat([own, associations @ features[1:], places], dim=2).flatten(0, 1))
        for layer in self.on_patches:
            hidden = hidden + layer(functional.elu(hidden), batch.posed_links)
        output, centres = OUTPUT_GAIN * self.decode(hidden), centres.flatten(0, 1)
        rotations = rotations_from_6d(POSITION_GAIN * output[:, :6] + output.new_tensor([1, 0, 0, 0, 1, 0]))
        return rigid_motions(rotations, centres + output[:, 6:], centres).unflatten(0, own.shape[:2])


def rotations_from_6d(numbers: Tensor) -> Tensor:
    """Rotations (L, 3, 3) whose first two columns are the two given vectors made orthonormal (Zhou et al. 2019)."""
    first, second = functional.normalize(numbers[:, :3]), numbers[:, 3:]
    second = functional.normalize(second - (first * second).sum(dim=1, keepdim=True) * first)
    return torch.stack([first, second, torch.linalg.cross(first, second)], dim=2)
