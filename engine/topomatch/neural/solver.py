"""Algorithm 1: alternate association, deformation and topology updates. All meshes are in the field's box."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass

import numpy as np
import torch
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from torch import Tensor

from topomatch.compute.arrays import Floats, Ints
from topomatch.compute.devices import to_array, to_tensor
from topomatch.mesh.cameras import Cameras
from topomatch.mesh.core import Mesh
from topomatch.neural import losses
from topomatch.neural.field import Field, descend, eikonal_loss, fit_field, sample_points
from topomatch.neural.networks import AssociationNetwork, DeformationNetwork
from topomatch.neural.patched import Patched, blend, patch_owners, patch_seeds
from topomatch.settings import Settings
from topomatch.silhouette.loss import silhouettes_of

# For a template, where its vertices start on one goal, and the rotation (n, 3, 3) that each has had on the way.
WarmStart = Callable[[Mesh], tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class Alignment:
    """A template, its vertices on both goals, and the sum of their silhouette losses."""

    template: Mesh
    poses: list[Floats]
    loss: float


class NeuralSolver:
    """Aligns a template with ``goals``: M, which it came from, and N. ``warm`` gives its first pose on N."""

    def __init__(
        self, template: Mesh, goals: list[Mesh], settings: Settings, device: torch.device, warm: WarmStart | None = None
    ) -> None:
        self.settings, self.device, self._warm = settings, device, warm
        self.verdicts: list[bool] = []  # for each topology update, whether it was kept
        self._rng = np.random.default_rng(settings.seed)
        with torch.random.fork_rng([]):
            torch.default_generator.manual_seed(settings.seed)
            self.associate = AssociationNetwork(settings).to(device)
            self.deform = DeformationNetwork(settings).to(device)
            self.field = Field(template, settings).to(device)
        rates = settings.association_rate, settings.deformation_rate, settings.topology_rate
        self._optimisers = [
            torch.optim.Adam(module.parameters(), rate)
            for module, rate in zip((self.associate, self.deform, self.field), rates, strict=True)
        ]
        views = settings.views, settings.pixels, settings.blur_size, settings.blur_sigma
        self._silhouettes = [silhouettes_of(goal, device, Cameras.around(goal, *views)) for goal in goals]
        self._goals = [Patched.of(g, patch_owners(g, patch_seeds(g, settings.patches)), device) for g in goals]
        self._centres = template.vertices[patch_seeds(template, settings.patches)]
        self._use(template)

    def run(self, go_on: Callable[[bool], bool]) -> Alignment:
        """The best alignment found. ``go_on`` is asked after each step, and told whether that was one of the
        field's fit; it stops the run by saying no."""
        settings = self.settings
        best = self._alignment()
        fit_field(self.field, self.template, settings, self._rng, lambda: go_on(True))
        if self._warm is None and (surface := self.field.surface()):
            self._use(surface)
        anchors = to_tensor((self.field.surface() or self.template).vertices, self.device)
        undo = None
        for i in range(settings.count("iterations") + 1):
            if not go_on(False):
                break
            networks = deepcopy((self.associate.state_dict(), self.deform.state_dict()))
            weight = losses.periodic_weight(i, settings.period)
            self._optimise(*((1 - weight, weight) if settings.periodic else (1, 1)))
            if i % settings.period:
                continue
            now = self._alignment()
            best = min(best, now, key=lambda alignment: alignment.loss)
            if undo is not None:
                (accepted, field), undo = undo, None
                self.verdicts.append(now.loss < accepted.loss)
                if not self.verdicts[-1]:
                    for module, state in zip(
                        (self.associate, self.deform, self.field), (*networks, field), strict=True
                    ):
                        module.load_state_dict(state)
                    self._use(accepted.template)
                    continue
            if (
                settings.topology
                and settings.count("topology_start") <= i <= settings.count("iterations") - settings.period
            ):
                undo = now, deepcopy(self.field.state_dict())
                self.update_topology(anchors)
        return min(best, self._alignment(), key=lambda alignment: alignment.loss)

    def _optimise(self, coarse: float, fine: float) -> None:
        """Steps 1 and 2, with the weights 1 - w_K and w_K."""
        settings = self.settings
        with torch.no_grad():
            poses = self._poses(self._motions(self._associations()))
            centres = [start.pool(pose) for start, pose in zip(self._starts, poses, strict=True)]
        for _ in range(settings.association_steps):
            terms = [
                coarse * settings.bijective * settings.permutation_weight * losses.permutation_loss(association)
                + fine * settings.association_match_weight * losses.match_loss(association, goal.centres, deformed)
                for association, goal, deformed in zip(self._associations(), self._goals, centres, strict=True)
            ]
            descend(self._optimisers[0], torch.stack(terms).sum())

        with torch.no_grad():
            associations = self._associations()
        for _ in range(settings.deformation_steps):
            motions, terms = self._motions(associations), []
            for k, (start, pose) in enumerate(zip(self._starts, self._poses(motions), strict=True)):
                mismatch = losses.match_loss(associations[k], self._goals[k].centres, start.pool(pose))
                terms.append(coarse * settings.deformation_match_weight * mismatch)
                terms.append(settings.rigid * settings.rigidity_weight * losses.rigidity_loss(start, motions[k]))
                if fine > 1e-9:
                    terms.append(fine * settings.silhouette_weight * self._silhouettes[k].loss(pose, self.template))
            descend(self._optimisers[1], torch.stack(terms).sum())

    def update_topology(self, anchors: Tensor) -> None:
        """Step 3: descend on l_topo in the field, extracting and patching the template anew each time."""
        settings = self.settings
        for _ in range(settings.topology_steps):
            with torch.no_grad():
                motions = self._motions(self._associations())[1]
            start, rest = self._starts[1], self._starts[0].vertices
            vertices = self.field.on_surface(rest)
            moved = start.vertices + (self._turns @ (vertices - rest)[:, :, None])[:, :, 0]
            _, gradients = self.field(
                sample_points(self.field, self.template, settings.field_batch, settings, self._rng)
            )
            descend(
                self._optimisers[2],
                settings.topology_silhouette_weight
                * self._silhouettes[1].loss(blend(start.blending, motions, moved), self.template)
                + settings.anchored
                * settings.anchor_weight
                * losses.anchor_loss(vertices, anchors, settings.anchor_tolerance)
                + settings.topology_eikonal_weight * eikonal_loss(gradients)
                + settings.topology_smoothing_weight * self.field.smoothing_loss(),
            )
            self._use(self.field.surface() or self.template)

    def _use(self, template: Mesh) -> None:
        """Make this the template. Its patches grow from the same places each time, so the networks still know them."""
        if len(template.vertices) < len(self._centres):
            return
        self.template = template
        seeds: Ints = linear_sum_assignment(cdist(self._centres, template.vertices))[1]
        owners = patch_owners(template, seeds)
        self._starts = [Patched.of(template, owners, self.device)] * 2
        self._turns = torch.eye(3, device=self.device)
        if self._warm:
            points, turns = self._warm(template)
            self._starts[1], self._turns = (
                Patched.of(template.moved(points), owners, self.device),
                to_tensor(turns, self.device),
            )

    def _associations(self) -> list[Tensor]:
        return list(self.associate(self._starts, self._goals))

    def _motions(self, associations: list[Tensor]) -> list[Tensor]:
        return list(self.deform(self._starts, self._goals, associations))

    def _poses(self, motions: list[Tensor]) -> list[Tensor]:
        return [blend(start.blending, own, start.vertices) for start, own in zip(self._starts, motions, strict=True)]

    @torch.no_grad()
    def _alignment(self) -> Alignment:
        poses = self._poses(self._motions(self._associations()))
        loss = sum(float(goal.loss(pose, self.template)) for goal, pose in zip(self._silhouettes, poses, strict=True))
        return Alignment(self.template, [to_array(pose) for pose in poses], loss)
