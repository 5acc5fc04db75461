"""Points on triangles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from mathutils.geometry import closest_point_on_tri

from ..exchange import Array
from ..scene.geometry import face_areas


@dataclass(frozen=True, eq=False)
class Spot:
    """A triangle, and the weights (3,) of its corners."""

    face: int
    weights: Array


@dataclass(frozen=True, eq=False)
class Surface:
    """Points (n, 3) and triangles (m, 3). There is no search tree: for a few queries, building one is the slow part."""

    points: Array
    faces: Array

    def at(self, spot: Spot) -> Array:
        return spot.weights @ self.points[self.faces[spot.face]]

    def nearest(self, point: Array) -> Spot:
        """Tries each triangle whose box is no farther away than the nearest corner of any."""
        exact = np.asarray(point, np.float64)
        point = (exact - self._origin).astype(np.float32)
        reach = 1.001 * np.sqrt(np.square(self._used - point[:, None]).sum(axis=0).min())
        low, high = self._boxes
        near = np.flatnonzero((low[0] <= point[0] + reach) & (high[0] >= point[0] - reach))
        gaps = np.maximum(low[:, near] - point[:, None], point[:, None] - high[:, near]).clip(min=0)
        near = near[np.linalg.norm(gaps, axis=0) <= reach]
        corners = self.points[self.faces[near]].astype(np.float64) - exact
        corners /= np.abs(corners).max() or 1  # Blender multiplies four lengths in single precision
        feet = np.array([closest_point_on_tri((0, 0, 0), *each) for each in corners.tolist()])
        feet = np.where(np.isfinite(feet), feet, corners[:, 0])  # of a triangle without area
        best = np.linalg.norm(feet, axis=1).argmin()
        first, *others = corners[best]
        weights = np.linalg.lstsq((others - first).T, feet[best] - first, rcond=None)[0]
        weights = np.r_[1 - weights.sum(), weights].clip(min=0)
        return Spot(int(near[best]), weights / weights.sum())

    @cached_property
    def size(self) -> float:
        """sqrt(area)"""
        return float(np.sqrt(face_areas(self.points[self.faces]).sum(dtype=np.float64)))

    @cached_property
    def _origin(self) -> Array:
        """The search is in single precision, so it counts from a point of the surface."""
        return self.points[self.faces[0, 0]].astype(np.float64)

    @cached_property
    def _used(self) -> Array:
        """The points (3, k) that are a corner of some triangle."""
        used = np.bincount(self.faces.ravel(), minlength=len(self.points)) > 0
        return np.ascontiguousarray((self.points[used] - self._origin).T, np.float32)

    @cached_property
    def _boxes(self) -> tuple[Array, Array]:
        """Each triangle's lowest and highest coordinates (3, m)."""
        corners = np.ascontiguousarray((self.points - self._origin).T, np.float32).take(self.faces.T, axis=1)
        return corners.min(axis=1), corners.max(axis=1)
