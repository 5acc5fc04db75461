"""Step 3 of Algorithm 1: change the template by descending on l_topo in its field."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from topomatch.compute.devices import to_tensor
from topomatch.mesh.core import Mesh
from topomatch.neural.field import Field, descend, eikonal_loss, sample_points
from topomatch.neural.losses import anchor_loss, tear_loss
from topomatch.neural.patched import Deformable
from topomatch.settings import Settings
from topomatch.silhouette.loss import Silhouettes


class Gains(NamedTuple):
    """Factors on the features' rate eta_3 and on two weights of l_topo; Adam's epsilon; the weight of l_web."""

    rate: float
    eikonal: float
    smoothing: float
    epsilon: float
    web: float


PUBLISHED = Gains(1, 1, 1, 1e-8, 0)
WORKING = Gains(30, 0.01, 40, 2e-3, 200)  # docs/neural.md gives the reason for each
LOOSE_AREA = 0.012  # share of the area; a step that loses more has set a piece loose


class TopologyUpdates:
    """Changes a field, whose surface is to stay near ``first``, the paper's T^0. ``goal`` is N."""

    def __init__(
        self, field: Field, first: Mesh, goal: Silhouettes, settings: Settings, rng: np.random.Generator
    ) -> None:
        self._field, self._goal, self._settings, self._rng = field, goal, settings, rng
        self._gains = gains = PUBLISHED if settings.as_published else WORKING
        self._anchors = to_tensor(first.vertices, field.rows.device)
        features = {"params": [field.features], "lr": gains.rate * settings.topology_rate, "eps": gains.epsilon}
        groups: list[dict[str, Any]] = [features, {"params": list(field.mlp.parameters())}]
        self._optimiser = torch.optim.Adam(groups, settings.topology_rate, fused=True)

    def run(self, on_goal: Callable[[], tuple[Deformable, Tensor]], use: Callable[[Mesh], None]) -> None:
        """One update, of n_3 steps. ``on_goal`` gives the present template and its motions (1, L, 3, 4) onto N, and
        ``use`` takes each new template. The field ends as it was at the last of those."""
        field, settings, gains = self._field, self._settings, self._gains
        state = deepcopy(field.state_dict())
        for _ in range(settings.topology_steps):
            shape, motions = on_goal()
            template = shape.mesh
            vertices = field.on_surface(to_tensor(template.vertices, field.rows.device))
            _, gradients = field(sample_points(field, template, settings.field_batch, settings, self._rng))
            anchoring = anchor_loss(vertices, self._anchors, settings.anchor_tolerance) if settings.anchored else 0
            descend(
                self._optimiser,
                settings.topology_silhouette_weight * self._goal.loss(shape.posed(motions, vertices)[0], template)
                + gains.web * tear_loss(shape, motions[0], vertices)
                + settings.anchor_weight * anchoring
                + gains.eikonal * settings.topology_eikonal_weight * eikonal_loss(gradients)
                + gains.smoothing * settings.topology_smoothing_weight * field.smoothing_loss(),
            )
            surface = successor(field, template, settings)
            if surface and (settings.as_published or (surface.genus <= template.genus and surface.area > (1 - LOOSE_AREA) * template.area)):
                state = deepcopy(field.state_dict())
                use(surface)
        field.load_state_dict(state)


def successor(field: Field, template: Mesh, settings: Settings) -> Mesh | None:
    """The field's surface, if it has a vertex for each patch and no more handles than the template may have."""
    handles = None if settings.as_published else template.genus
    surface = field.surface(handles)
    return surface if surface and len(surface.vertices) >= settings.patches else None
