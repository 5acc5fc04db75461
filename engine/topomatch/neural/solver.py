"""Algorithm 1: alternate association, deformation and topology updates. All meshes are in the field's box."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass

import numpy as np
import torch
from scipy.optimize import linear_sum_assignment
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist
from torch import Tensor

from topomatch.compute.arrays import Floats, Ints
from topomatch.compute.devices import to_array
from topomatch.mesh.cameras import Cameras
from topomatch.mesh.core import Mesh
from topomatch.neural import losses
from topomatch.neural.batch import Batch, Octants
from topomatch.neural.changes import changes_for
from topomatch.neural.field import Field, descend, fit_field
from topomatch.neural.networks import AssociationNetwork, DeformationNetwork
from topomatch.neural.patched import Deformable, Patches, crease_depths, patch_seeds
from topomatch.neural.topology import TopologyUpdates, successor
from topomatch.settings import Settings
from topomatch.silhouette.loss import Silhouettes
from topomatch_exchange.warning import WarningRecord


@dataclass(frozen=True, eq=False)
class Alignment:
    """A template, its vertices on both goals, and the sum of their silhouette losses."""

    template: Mesh
    poses: list[Floats]
    loss: float


class NeuralSolver:
    """Aligns a template with two ``goals``: M, which it came from, and N."""

    def __init__(self, template: Mesh, goals: list[Mesh], settings: Settings, device: torch.device) -> None:
        self.settings, self.device, self._changes = settings, device, changes_for(settings)
        self.verdicts: list[bool] = []  # for each topology update, whether it was kept
        self.handles: list[int] = []  # the template's genus: as given, and after each period
        self._rng, self._turn = np.random.default_rng(settings.seed), 0
        with torch.random.fork_rng([]):
            torch.default_generator.manual_seed(settings.seed)
            self.associate = AssociationNetwork(settings).to(device)
            self.deform = DeformationNetwork(settings).to(device)
            self.field = Field(template, settings).to(device)
        self._optimisers = [
            torch.optim.Adam(self.associate.parameters(), settings.association_rate, fused=True),
            torch.optim.Adam(
                self.deform.parameters(), settings.deformation_rate, amsgrad=self._changes.amsgrad, fused=True
            ),
        ]
        views = settings.views, settings.pixels, settings.blur_size, settings.blur_sigma
        self._silhouettes = [Silhouettes(goal, device, Cameras.around(goal, *views)) for goal in goals]
        meshes = {template, *goals}  # the template is usually the first goal
        seeds = {mesh: patch_seeds(mesh, settings.patches) for mesh in meshes}
        creases = {mesh: self._creases(mesh) for mesh in meshes}
        self._goals = [
            Octants.of(Patches.around(goal, seeds[goal], creases[goal]), self._changes.eccentricity) for goal in goals
        ]
        self._seeds = template.vertices[seeds[template]]
        self._given, self._given_creases = cKDTree(template.vertices), creases[template]
        self._use(template)

    @property
    def template(self) -> Mesh:
        return self._shape.patches.mesh

    @property
    def warnings(self) -> list[WarningRecord]:
        return [goal.warning for goal in self._silhouettes if goal.warning][:1]

    def run(self, go_on: Callable[[bool], bool]) -> Alignment:
        """The best alignment found. ``go_on`` is asked after each step, and told whether that was one of the
        field's fit; it stops the run by saying no."""
        settings = self.settings
        best = self._alignment()
        self.handles.append(self.template.genus)
        fit_field(self.field, self.template, settings, self._rng, lambda: go_on(True))
        self._use(successor(self.field, self.template, settings) or self.template)
        updates, undo = TopologyUpdates(self.field, self.template, self._silhouettes[1], settings, self._rng), None
        for i in range(settings.count("iterations") + 1):
            if not go_on(False):
                break
            networks = deepcopy((self.associate.state_dict(), self.deform.state_dict()))
            weight = losses.periodic_weight(i, settings.period)
            self._optimise(*((1 - weight, weight) if settings.periodic else (1, 1)))
            if i % settings.period:
                continue
            now = self._alignment()
            self.handles.append(self.template.genus)
            best = min(best, now, key=self._cost)
            if undo is not None:
                (accepted, field), undo = undo, None
                self.verdicts.append(self._cost(now) < self._cost(accepted))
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
                updates.run(lambda: (self._shape, self._motions()[1:]), self._use)
        return min(best, self._alignment(), key=self._cost)

    def _optimise(self, coarse: float, fine: float) -> None:
        """Steps 1 and 2, with the weights 1 - w_K and w_K."""
        settings, shape, goals = self.settings, self._shape, self._batch.centres[1:]
        for _ in range(settings.association_steps):
            associations = self.associate(self._batch)
            with torch.no_grad():
                centres = shape.centres(shape.deform(self.deform(self._batch, associations)))
            descend(
                self._optimisers[0],
                coarse * settings.bijective * settings.permutation_weight * losses.permutation_loss(associations)
                + fine * settings.association_match_weight * losses.match_loss(associations, goals, centres),
            )

        with torch.no_grad():
            associations = self.associate(self._batch)
        rigidity = settings.rigid * self._changes.rigidity * settings.rigidity_weight
        for _ in range(settings.deformation_steps):
            motions = self.deform(self._batch, associations)
            poses = shape.deform(motions)
            mismatch = losses.match_loss(associations, goals, shape.centres(poses))
            loss = coarse * settings.deformation_match_weight * mismatch
            loss = loss + rigidity * losses.rigidity_loss(shape, motions)
            if fine > 1e-9:
                loss = (
                    loss + fine * settings.silhouette_weight * self._silhouette_losses(poses, self._some_views()).mean()
                )
            descend(self._optimisers[1], loss)

    def _creases(self, mesh: Mesh) -> Floats:
        return crease_depths(mesh) if self._changes.creased else np.zeros(len(mesh.vertices))

    def _use(self, template: Mesh) -> None:
        """Make this the template. Its patches grow from the same places each time, so the networks still know them.

        It has the given one's creases: a groove that an update made in smooth skin would otherwise deepen itself.
        """
        near = np.unique(cKDTree(template.vertices).query(self._seeds, 3)[1])
        near = near if len(near) >= len(self._seeds) else np.arange(len(template.vertices))
        seeds = near[linear_sum_assignment(cdist(self._seeds, template.vertices[near]))[1]]
        patches = Patches.around(template, seeds, self._given_creases[self._given.query(template.vertices)[1]])
        self._shape = Deformable.of(patches, self.device)
        self._batch = Batch.of([Octants.of(patches, self._changes.eccentricity), *self._goals], self.device)

    def _cost(self, alignment: Alignment) -> float:
        return alignment.loss * self._changes.handle_cost**alignment.template.genus

    @torch.no_grad()
    def _motions(self) -> Tensor:
        return self.deform(self._batch, self.associate(self._batch))

    def _some_views(self) -> Ints:
        """Those of one step: the cameras take turns, and each turn is spread all round."""
        self._turn = (self._turn + 1) % (turns := -(-self.settings.views // self.settings.view_batch))
        return np.arange(self._turn, self.settings.views, turns)

    def _silhouette_losses(self, poses: Tensor, views: Ints | None = None) -> Tensor:
        pairs = zip(self._silhouettes, poses, strict=True)
        return torch.stack([goal.loss(pose, self.template, views) for goal, pose in pairs])

    def _alignment(self) -> Alignment:
        poses = self._shape.deform(self._motions())
        return Alignment(self.template, [to_array(pose) for pose in poses], float(self._silhouette_losses(poses).sum()))
