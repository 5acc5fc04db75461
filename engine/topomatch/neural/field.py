"""The neural signed distance field (F, Sigma) in the box from -1/2 to 1/2.

Of the feature volume, only the nodes in a band round the surface are stored. The rest keep their sign.
"""

from collections.abc import Callable

import numpy as np
import torch
from scipy.ndimage import find_objects
from torch import Tensor, nn

from topomatch.compute.arrays import Floats, unit
from topomatch.compute.devices import to_array, to_tensor
from topomatch.mesh.cameras import gaussian
from topomatch.mesh.core import Mesh, random_points
from topomatch.mesh.digital import bridges
from topomatch.mesh.manifold import largest_piece
from topomatch.mesh.volume import distance_grid, signed_distances, zero_level
from topomatch.settings import Settings

HIDDEN_WIDTH = 32
CHUNK = 8192  # nodes that are decoded at once, so that they stay in the cache
MLP_GAIN = 0.01  # at 1, a step of its weights swells the whole surface more than a step of the features dents it
GAP = 0.1  # voxels; the distance given to a node that is left out
SHRINKS = (0, 0.05, 0.1, 0.2)  # voxels; marching cubes may join nodes across a corner, and less of the solid may not
GRID_ORIGIN = np.full(3, -0.5)
CELL_NODES = np.indices((2, 2, 2)).reshape(3, -1).T  # a cell's eight nodes


class Field(nn.Module):
    rows: Tensor  # for each node of the volume, its row of ``features``; -1 outside the band
    offsets: Tensor
    corners: Tensor
    blur: Tensor  # (band, k): one axis of the Gaussian, for each node
    neighbours: Tensor  # (3, band, k): the rows along each axis that the Gaussian reaches

    def __init__(self, mesh: Mesh, settings: Settings) -> None:
        """A field round ``mesh``. Its first feature starts as the distance at each node, and the MLP adds to that."""
        super().__init__()
        size = self.size = settings.field_resolution
        self.voxel = 1 / (size - 1)
        band = settings.field_band + 2 * self.voxel
        self._outside = distance_grid(mesh, GRID_ORIGIN, self.voxel, (size,) * 3, band)
        self._band = np.abs(self._outside) < band
        nodes = np.argwhere(self._band)
        rows = np.where(self._band, np.cumsum(self._band).reshape(self._band.shape) - 1, -1)

        features = np.zeros((len(nodes), settings.field_features), np.float32)
        features[:, 0] = self._outside[self._band]
        self.features = nn.Parameter(torch.from_numpy(features))
        last = nn.Linear(HIDDEN_WIDTH, 1, bias=False)
        nn.init.zeros_(last.weight)
        self.mlp = nn.Sequential(
            nn.Linear(features.shape[1], HIDDEN_WIDTH),
            nn.ReLU(),
            nn.Linear(HIDDEN_WIDTH, HIDDEN_WIDTH),
            nn.ReLU(),
            last,
        )

        blur = gaussian(settings.field_blur_size, settings.field_blur_sigma)
        self.register_buffer("blur", torch.from_numpy(np.tile(blur.astype(np.float32), (len(nodes), 1))), False)
        steps = np.arange(settings.field_blur_size) - settings.field_blur_size // 2
        near = np.array(
            [[rows[tuple((nodes + s * axis).clip(0, size - 1).T)] for s in steps] for axis in np.eye(3, dtype=int)]
        )
        near = np.where(near < 0, np.arange(len(nodes)), near).transpose(0, 2, 1)
        self.register_buffer("neighbours", torch.from_numpy(near.copy()), False)
        self.register_buffer("rows", torch.from_numpy(rows.ravel()), False)
        self.register_buffer("corners", torch.from_numpy(CELL_NODES.copy()), False)
        self.register_buffer("offsets", torch.from_numpy(CELL_NODES @ [size**2, size, 1]), False)

    def forward(self, points: Tensor) -> tuple[Tensor, Tensor]:
        """S_Sigma(tri(F, x)) at points (k, 3) that it ``covers``, and its gradient in x."""
        rows, within = self._cells(points)
        factors = torch.where(self.corners == 1, within[:, None], 1 - within[:, None])  # (k, 8, 3)
        x, y, z = factors.unbind(dim=2)
        dx, dy, dz = ((2 * self.corners - 1) / self.voxel).unbind(dim=1)
        weights = torch.stack([x * y * z, dx * y * z, x * dy * z, x * y * dz], dim=1)
        mixed = weights @ self.features.index_select(0, rows.clamp(min=0).flatten()).view(len(points), 8, -1)
        features = mixed[:, 0]
        values = self._decode(features)
        (slopes,) = torch.autograd.grad(values.sum(), features, create_graph=True)
        return values, (mixed[:, 1:] * slopes[:, None]).sum(dim=2)

    def covers(self, points: Tensor) -> Tensor:
        return (self._cells(points)[0] >= 0).all(dim=1) & (points.abs() <= 0.5).all(dim=1)

    def smoothing_loss(self) -> Tensor:
        """l_smoothing = |F - G * F|², as a mean over the whole volume.

        G is symmetric, so the gradient takes one more blur. That is far quicker than autograd's way back.
        """
        with torch.no_grad():
            rough = self.features - self._blur(self.features, (0, 1, 2))
            gradient, value = 2 * (rough - self._blur(rough, (2, 1, 0))), rough.flatten() @ rough.flatten()
        moved = self.features.flatten() @ gradient.flatten()
        return (value + (moved - moved.detach())) / (self.size**3 * self.features.shape[1])

    def decay_loss(self) -> Tensor:
        """l_reg = |F|² + |Sigma|², each as a mean."""
        volume = self.features.flatten() @ self.features.flatten() / (self.size**3 * self.features.shape[1])
        return volume + nn.utils.parameters_to_vector(self.mlp.parameters()).square().mean()

    def surface(self, handles: int | None = None) -> Mesh | None:
        """Marching cubes, less any piece that has come loose. None if nothing is inside.

        If it has more than so many ``handles``, the shallowest are left out.
        """
        grid = self._outside.copy()
        with torch.no_grad():
            grid[self._band] = to_array(torch.cat([self._decode(part) for part in self.features.split(CHUNK)]))
        if not (grid < -self.voxel * max(SHRINKS) - self.voxel / 100).any():
            return None
        (box,) = find_objects((grid < 2 * self.voxel).view(np.uint8))
        grid, corner = grid[box], GRID_ORIGIN + self.voxel * np.array([axis.start for axis in box])

        def extract(values: Floats) -> Mesh:
            mesh = zero_level(values, corner, self.voxel)
            return mesh.part(largest_piece(mesh))[0]

        mesh = extract(grid)
        for shrink in SHRINKS:
            if handles is None or mesh.genus <= handles:
                break
            shrunk = grid + shrink * self.voxel
            shrunk[bridges(shrunk + self.voxel / 100, handles)] = GAP * self.voxel
            mesh = extract(shrunk)
        return mesh

    def on_surface(self, vertices: Tensor) -> Tensor:
        """The same vertices, differentiable in the field by MeshSDF's rule: dv = -df grad f / |grad f|²."""
        values, gradients = self(vertices)
        directions = gradients.detach() / gradients.detach().square().sum(dim=1, keepdim=True).clamp(min=0.01)
        return vertices - ((values - values.detach()) * self.covers(vertices))[:, None] * directions

    def _blur(self, values: Tensor, axes: tuple[int, ...]) -> Tensor:
        for axis in axes:
            values = nn.functional.embedding_bag(
                self.neighbours[axis], values, mode="sum", per_sample_weights=self.blur
            )
        return values

    def _decode(self, features: Tensor) -> Tensor:
        return features[:, 0] + MLP_GAIN * self.mlp(features)[:, 0]

    def _cells(self, points: Tensor) -> tuple[Tensor, Tensor]:
        scaled = (points + 0.5) / self.voxel
        cell = scaled.floor().clamp(0, self.size - 2)
        i, j, k = cell.long().unbind(dim=1)
        return self.rows[((i * self.size + j) * self.size + k)[:, None] + self.offsets], scaled - cell


def eikonal_loss(gradients: Tensor) -> Tensor:
    """l_eikonal"""
    return ((gradients.square().sum(dim=1) + 1e-12).sqrt() - 1).square().mean()


def sdf_loss(values: Tensor, distances: Tensor) -> Tensor:
    """l_SDF"""
    return (values - distances).abs().mean()


def sample_points(field: Field, mesh: Mesh, count: int, settings: Settings, rng: np.random.Generator) -> Tensor:
    """Of ``count`` points, some all over the box and the rest near the mesh, those that the field covers."""
    near = count - round(count * settings.field_uniform_share)
    feet = random_points(mesh, near, rng)
    offsets: Floats = unit(rng.normal(size=(near, 3))) * rng.uniform(0, settings.field_band, (near, 1))
    points = to_tensor(
        np.r_[feet.positions(mesh) + offsets, rng.uniform(-0.5, 0.5, (count - near, 3))], field.rows.device
    )
    return points[field.covers(points)]


def fit_field(
    field: Field, mesh: Mesh, settings: Settings, rng: np.random.Generator, go_on: Callable[[], bool]
) -> None:
    """Minimise l_fitting, for as long as ``go_on`` says so after each step."""
    steps = settings.count("field_iterations")
    if steps == 0:
        return
    points = sample_points(field, mesh, settings.field_samples, settings, rng)
    distances = to_tensor(signed_distances(mesh, to_array(points)), points.device)
    optimiser = torch.optim.Adam(field.parameters(), settings.field_rate, fused=True)
    schedule = torch.optim.lr_scheduler.StepLR(optimiser, -(-steps // (settings.field_halvings + 1)), 0.5)
    for _ in range(steps):
        batch = torch.from_numpy(rng.integers(len(points), size=settings.field_batch)).to(points.device)
        values, gradients = field(points[batch])
        descend(
            optimiser,
            settings.sdf_weight * sdf_loss(values, distances[batch])
            + settings.eikonal_weight * eikonal_loss(gradients)
            + settings.smoothing_weight * field.smoothing_loss()
            + settings.decay_weight * field.decay_loss(),
        )
        schedule.step()
        if not go_on():
            return


def descend(optimiser: torch.optim.Optimizer, loss: Tensor) -> None:
    optimiser.zero_grad()
    loss.backward()
    optimiser.step()
