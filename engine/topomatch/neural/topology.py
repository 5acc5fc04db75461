"""Step 3 of Algorithm 1: change the template by descending on l_topo in its field."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

import numpy as np
import torch
from torch import Tensor

from topomatch.compute.devices import to_tensor
from topomatch.mesh.core import Mesh
from topomatch.neural.changes import changes_for
from topomatch.neural.field import Field, descend, eikonal_loss, sample_points
from topomatch.neural.losses import anchor_loss, tear_loss
from topomatch.neural.patched import Deformable
from topomatch.settings import Settings
from topomatch.silhouette.loss import Silhouettes

LOOSE_AREA = 0.012  # share of the area; a step that loses more has set a piece loose


class TopologyUpdates:
    """Changes a field, whose surface is to stay near ``first``, the paper's T^0. ``goal`` is N."""

    def __init__(
        self, field: Field, first: Mesh, goal: Silhouettes, settings: Settings, rng: np.random.Generator
    ) -> None:
        self._field, self._goal, self._settings, self._rng = field, goal, settings, rng
        self._changes = changes = changes_for(settings)
        self._anchors = to_tensor(first.vertices, field.rows.device)
        rate = changes.feature_rate * settings.topology_rate
        features = {"params": [field.features], "lr": rate, "eps": changes.feature_epsilon}
        groups: list[dict[str, Any]] = [features, {"params": list(field.mlp.parameters())}]
        self._optimiser = torch.optim.Adam(groups, settings.topology_rate, fused=True)

    def run(self, on_goal: Callable[[], tuple[Deformable, Tensor]], use: Callable[[Mesh], None]) -> None:
        """One update, of n_3 steps. ``on_goal`` gives the present template and its motions (1, L, 3, 4) onto N, and
        ``use`` takes each new template. The field ends as it was at the last of those."""
        state = deepcopy(self._field.state_dict())
        for _ in range(self._settings.topology_steps):
            shape, motions = on_goal()
            descend(self._optimiser, self._loss(shape, motions))
            template = shape.patches.mesh
            surface = successor(self._field, template, self._settings)
            if surface and (not self._changes.guarded or _is_whole(surface, template)):
                state = deepcopy(self._field.state_dict())
                use(surface)
        self._field.load_state_dict(state)

    def _loss(self, shape: Deformable, motions: Tensor) -> Tensor:
        """l_topo, and l_tear for as long as there is a handle to open."""
        field, settings, changes, template = self._field, self._settings, self._changes, shape.patches.mesh
        vertices = field.on_surface(shape.vertices)
        _, gradients = field(sample_points(field, template, settings.field_batch, settings, self._rng))
        loss = (
            settings.topology_silhouette_weight * self._goal.loss(shape.deform(motions, vertices)[0], template)
            + changes.eikonal * settings.topology_eikonal_weight * eikonal_loss(gradients)
            + changes.smoothing * settings.topology_smoothing_weight * field.smoothing_loss()
        )
        if settings.anchored:
            loss = loss + settings.anchor_weight * anchor_loss(vertices, self._anchors, settings.anchor_tolerance)
        if template.genus:
            loss = loss + changes.tear_weight * tear_loss(shape.patches, motions[0], vertices)
        return loss


def successor(field: Field, template: Mesh, settings: Settings) -> Mesh | None:
    """The field's surface, if it has a vertex for each patch. When guarded, it lacks the handles that are new."""
    surface = field.surface(template.genus if changes_for(settings).guarded else None)
    return surface if surface and len(surface.vertices) >= settings.patches else None


def _is_whole(surface: Mesh, before: Mesh) -> bool:
    return surface.genus <= before.genus and surface.area > (1 - LOOSE_AREA) * before.area
