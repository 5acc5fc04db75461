"""Associate the surfaces from many rotations. This is the search that always runs."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
from scipy.spatial.transform import Rotation

from topomatch.associate.problem import KernelScale, Rotations
from topomatch.associate.search import Search, cube_rotations
from topomatch.compute.arrays import Floats
from topomatch.compute.threads import in_parallel
from topomatch.deform.fit import Fit
from topomatch.deform.start import first_fit
from topomatch.direct.pool import Pool
from topomatch.direct.presets import SEARCH_VARIANTS, START_REACH, SearchVariant

ALIGNED_TILT = 0.4  # radians; the spread of starting rotations when the orientation is trusted
CREASE_POWER = 1.5  # a detour grows with this power of a crease's depth, so shallow creases add little


def propose(pool: Pool) -> list[Fit]:
    return associate_from_all_sides(pool, SEARCH_VARIANTS[: pool.context.preset.searches])


def associate_from_all_sides(pool: Pool, variants: Sequence[SearchVariant]) -> list[Fit]:
    """The best few fits of each variant, each from rotations of its own."""
    tasks = [(variant, _draw_rotations(pool)) for variant in variants]
    return list(chain(*in_parallel(lambda task: associate(pool, *task), tasks)))


def associate(pool: Pool, variant: SearchVariant, turns: Floats) -> list[Fit]:
    """Anneal on few patches from each of the ``turns`` (k, 3, 3), and refine the best plans on more."""
    (a, b), preset = pool.graphs, pool.context.preset
    of_a, of_b = (variant.crease_detour * graph.creases**CREASE_POWER for graph in (a, b))
    transport = Search(a, b, (of_a, of_b), preset.patches, pool.context.device)
    scales = variant.scale, KernelScale(preset.patches, handedness=variant.scale.handedness)
    found = transport.from_rotations(Rotations(turns, START_REACH), scales, preset.candidates)
    return [first_fit(a, b, association) for association in found]


def _draw_rotations(pool: Pool) -> Floats:
    """Spread over all orientations, or near the identity if the orientation is trusted."""
    context = pool.context
    if context.settings.aligned:
        spreads = ALIGNED_TILT * np.linspace(0, 1, 12)[:, None]
        return Rotation.from_rotvec(spreads * context.rng.normal(size=(12, 3))).as_matrix()
    tilts = Rotation.from_quat([(0, 0, 0, 1), *context.rng.normal(size=(context.preset.rotation_sets - 1, 4))])
    return cube_rotations(*pool.graphs, tilts.as_matrix())
