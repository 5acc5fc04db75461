"""The association network A_Theta and the deformation network D_Psi."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from topomatch.associate.transport import sinkhorn
from topomatch.neural.feast import FastFeaSt
from topomatch.neural.patched import Patched, rigid_motions
from topomatch.settings import Settings

VERTEX_CHANNELS = 16
POSITION_GAIN = 6.0  # positions in the unit box vary much less than normals do
OUTPUT_GAIN = 0.1  # one step of Adam then moves a patch by well under a pixel


class PatchFeatures(nn.Module):
    """FeaStConv on the vertices, pooling to the patches, and FeaStConv on the patch graph: (L, channels)."""

    def __init__(self, channels: int, heads: int) -> None:
        super().__init__()
        self.on_vertices = FastFeaSt(6, VERTEX_CHANNELS, heads)
        self.widen = nn.Linear(VERTEX_CHANNELS + 6, channels)
        self.on_patches = nn.ModuleList(FastFeaSt(channels, channels, heads) for _ in range(2))

    def forward(self, shape: Patched) -> Tensor:
        inputs = torch.cat([POSITION_GAIN * shape.inputs[:, :3], shape.inputs[:, 3:]], dim=1)
        local = functional.elu(self.on_vertices(inputs, shape.vertex_links))
        features = self.widen(shape.pool(torch.cat([local, inputs], dim=1)))
        for layer in self.on_patches:
            features = features + layer(functional.elu(features), shape.patch_links)
        return features


class AssociationNetwork(nn.Module):
    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self.features = PatchFeatures(settings.channels, settings.heads)
        self.temperature, self.steps = settings.temperature, settings.sinkhorn_steps

    def forward(self, starts: list[Patched], goals: list[Patched]) -> list[Tensor]:
        """Pi (L, L) between the template and each goal: Sinkhorn of the features' cosine similarity."""
        features = {shape: functional.normalize(self.features(shape)) for shape in dict.fromkeys(starts + goals)}
        return [self._doubly_stochastic(features[s] @ features[g].T) for s, g in zip(starts, goals, strict=True)]

    def _doubly_stochastic(self, similarity: Tensor) -> Tensor:
        rows, columns = similarity.shape
        # Transposed, so that the last step makes the rows exact: they are used as barycentric weights.
        sums = similarity.new_full((columns,), rows / columns), similarity.new_ones(rows)
        return sinkhorn(similarity.T[None] / self.temperature, *sums, self.steps)[0].T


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

    def forward(self, starts: list[Patched], goals: list[Patched], associations: list[Tensor]) -> list[Tensor]:
        """The patches' rigid motions (L, 3, 4) towards each goal."""
        features = {shape: self.features(shape) for shape in dict.fromkeys(starts + goals)}
        motions = []
        for start, goal, association in zip(starts, goals, associations, strict=True):
            centres = start.centres
            places = POSITION_GAIN * torch.cat([centres, association @ goal.centres - centres], dim=1)
            hidden = self.merge(torch.cat([features[start], association @ features[goal], places], dim=1))
            for layer in self.on_patches:
                hidden = hidden + layer(functional.elu(hidden), start.patch_links)
            output = OUTPUT_GAIN * self.decode(hidden)
            rotations = rotations_from_6d(POSITION_GAIN * output[:, :6] + output.new_tensor([1, 0, 0, 0, 1, 0]))
            motions.append(rigid_motions(rotations, centres + output[:, 6:], centres))
        return motions


def rotations_from_6d(numbers: Tensor) -> Tensor:
    """Rotations (L, 3, 3) whose first two columns are the two given vectors made orthonormal (Zhou et al. 2019)."""
    first, second = functional.normalize(numbers[:, :3]), numbers[:, 3:]
    second = functional.normalize(second - (first * second).sum(dim=1, keepdim=True) * first)
    return torch.stack([first, second, torch.linalg.cross(first, second)], dim=2)
