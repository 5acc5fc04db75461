"""A body as a model with few unknowns: a place, a size, a turn for each bone, and stretches alike on both sides."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from topomatch.compute.arrays import Floats, Ints, norm, unit
from topomatch.compute.caching import cached_property
from topomatch.skeleton.kinematics import Chain, blend_motions, move_points

STEP = 1e-4  # of the finite differences
DAMPING = 3.0


@dataclass(frozen=True, eq=False)
class Sites:
    """A body as k patches of skin, and the ``heads`` of its bones.

    Each site has its middle, its mean normal, its area and its ``weights`` (k, b) on the bones.
    """

    heads: Floats
    points: Floats
    normals: Floats
    areas: Floats
    weights: Floats

    def __len__(self) -> int:
        return len(self.points)


@dataclass(frozen=True, eq=False)
class Prior:
    """How the bones hang together, and how they may turn and stretch, each in its own ``axes``: see ``Chain``.

    Twin bones have mirrored axes, and are one of the ``parts``. ``turns`` (4, b, 3) has each bone's usual rotation
    vector, how far that varies, and its least and its most. ``stretches`` (2, parts) has how far the logarithm of a
    part's size varies, and that of its stretch along each axis beside that. Each row of ``alike`` has two parts whose
    stretches go together, the axis, and how far the logarithm of their ratio varies. ``slack`` is the deviation of
    a turn from a limit that it has passed.
    """

    parents: Ints
    axes: Floats
    parts: Ints
    turns: Floats
    stretches: Floats
    alike: tuple[tuple[int, int, int, float], ...]
    slack: float


@dataclass(frozen=True, eq=False)
class Mannequin:
    """``values`` (..., p) are the hips' place, the logarithm of the size, each bone's rotation vector, and the
    logarithms of each part's stretches. With leading axes it is many mannequins at once."""

    sites: Sites
    prior: Prior
    values: Floats

    @classmethod
    def of(cls, sites: Sites, prior: Prior, hips: Floats, size: float, turns: Floats | None = None) -> "Mannequin":
        """With no stretch, and by default in its usual pose."""
        turns = prior.turns[0] if turns is None else turns
        return cls(sites, prior, np.r_[hips, np.log(size), turns.ravel(), np.zeros(3 * prior.stretches.shape[1])])

    @property
    def chain(self) -> Chain:
        return Chain(self.sites.heads, self.prior.parents, self.prior.axes)

    @property
    def turns(self) -> Floats:
        return self.values[..., 4 : 4 + self.sites.heads.size].reshape(*self.values.shape[:-1], -1, 3)

    @property
    def log_stretches(self) -> Floats:
        return self.values[..., 4 + self.sites.heads.size :].reshape(*self.values.shape[:-1], -1, 3)

    @cached_property
    def motions(self) -> Floats:
        """From the sites at rest to this figure, (..., b, 3, 4)."""
        turns = Rotation.from_rotvec(self.turns.reshape(-1, 3)).as_matrix().reshape(*self.turns.shape, 3)
        stretches = np.exp(self.log_stretches[..., self.prior.parts, :] + self.values[..., 3, None, None])
        motions = self.chain.motions(turns, stretches)
        motions[..., 3] += self.values[..., None, :3] - self.sites.heads[0]
        return motions

    @cached_property
    def site_motions(self) -> Floats:
        return blend_motions(self.sites.weights, self.motions)

    @cached_property
    def points(self) -> Floats:
        return move_points(self.site_motions, self.sites.points)

    @cached_property
    def area_vectors(self) -> Floats:
        """Each site's normal, times the factor by which its area has grown."""
        x, y, z = np.moveaxis(self.site_motions[..., :3], -1, 0)
        a, b, c = unit(self.sites.normals).T[..., None]
        return a * np.cross(y, z) + b * np.cross(z, x) + c * np.cross(x, y)

    @property
    def normals(self) -> Floats:
        return unit(self.area_vectors)

    @property
    def areas(self) -> Floats:
        return self.sites.areas * norm(self.area_vectors)

    @property
    def radii(self) -> Floats:
        """Of the sites. The smallest count as larger, since they are not seen more exactly than the others."""
        return np.sqrt(self.areas + self.areas.mean() / 2) / 2

    @property
    def joints(self) -> Floats:
        return self.chain.joints(self.motions)

    @property
    def oddities(self) -> Floats:
        """How far it is from the usual figure, in standard deviations: the residuals (..., r) of its prior."""
        turns, logs, (usual, spreads, least, most) = self.turns, self.log_stretches, self.prior.turns
        sizes, (size_spreads, shape_spreads) = logs.mean(axis=-1, keepdims=True), self.prior.stretches[..., None]
        terms = [(turns - usual) / spreads, (turns - turns.clip(least, most)) / self.prior.slack]
        terms += [sizes / size_spreads, (logs - sizes) / shape_spreads]
        terms += [(logs[..., a, k] - logs[..., b, k]) / spread for a, b, k, spread in self.prior.alike]
        return np.concatenate([term.reshape(*self.values.shape[:-1], -1) for term in terms], axis=-1)

    def improve(self, misses: Callable[["Mannequin"], list[Floats]], longest: float = np.inf) -> "Mannequin":
        """One damped Gauss-Newton step on the oddities, and on the ``misses`` of many mannequins, in deviations.

        No turn or logarithm changes by more than ``longest``.
        """
        count = len(self.values)
        many = replace(self, values=self.values + STEP * np.eye(count + 1, count))
        residuals = np.concatenate([x.reshape(count + 1, -1) for x in (*misses(many), many.oddities)], axis=1)
        slopes = (residuals[:-1] - residuals[-1]) / STEP
        step = np.linalg.solve(slopes @ slopes.T + DAMPING * np.eye(count), slopes @ residuals[-1])
        return replace(self, values=self.values - step / max(np.abs(step[3:]).max() / longest, 1))
