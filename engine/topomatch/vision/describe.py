"""The descriptors of the points that one view shows. Importing this file does not load torch."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from topomatch.compute.arrays import Floats, Ints
from topomatch.compute.threads import in_parallel
from topomatch.compute.torch_process import with_torch
from topomatch.mesh.core import Mesh
from topomatch.vision.cues import Cloud, depth_cues, place_cues
from topomatch.vision.job import encode
from topomatch.vision.views import View, Zoom, render

POINTS = 4000


@dataclass(frozen=True, eq=False)
class Shot:
    """A view, the points of the cloud that are ``shown`` in it, and their ``descriptors`` (k, 384)."""

    cloud: Cloud
    view: View
    shown: Ints
    descriptors: Floats

    def cues(self, axes: Floats) -> Floats:
        """What a head reads of each shown point, in the frame whose rows are ``axes``."""
        places = place_cues(self.cloud, self.view, axes)[self.shown]
        return np.c_[self.descriptors, places, depth_cues(self.cloud.points[self.shown], self.view)].astype(np.float32)

    @property
    def squareness(self) -> Floats:
        """How squarely each shown point faces the viewer."""
        return np.abs(self.cloud.normals[self.shown] @ self.view.axes[2])


@dataclass(frozen=True)
class Eye:
    """The network, by the ``file`` of its weights, on a device."""

    file: Path
    device: str

    def shoot(self, mesh: Mesh, cloud: Cloud, axes: Floats, zoom: Zoom) -> Shot:
        view = render(mesh, cloud.points, axes, zoom)
        tokens = with_torch(partial(encode, self.file, view.patches, view.cells, view.grid, self.device))
        shown = np.flatnonzero(view.sees(cloud.points))
        return Shot(cloud, view, shown, view.interpolation(cloud.points[shown]) @ tokens)


class Studio:
    """A mesh before an eye. All its shots show the one ``cloud``."""

    def __init__(self, mesh: Mesh, eye: Eye) -> None:
        self.mesh, self._eye, self.cloud = mesh, eye, Cloud.of(mesh, POINTS, np.random.default_rng(0))

    def shoot(self, turns: Floats, zoom: Zoom) -> list[Shot]:
        return in_parallel(lambda axes: self._eye.shoot(self.mesh, self.cloud, axes, zoom), turns)
