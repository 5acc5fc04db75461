"""Faults that show only on the rigged mesh, where the match saw nothing wrong."""

import numpy as np

from topomatch.compute.arrays import Floats, norm
from topomatch.compute.threads import in_parallel
from topomatch.errors import warn
from topomatch.skeleton.skinned import LEAST_WEIGHT, SkinnedMesh
from topomatch.transfer.rig.motion import Trial
from topomatch_exchange.doubts import MOST_PLACES
from topomatch_exchange.warning import Place, WarningRecord

UNEVEN = 0.012  # share of the height by which one sole may stand above the other
MOST_TORN, MOST_ADRIFT, MOST_POKING = 0.01, 0.005, 0.015  # shares of the surface
IDLE_BONES = WarningRecord(
    "idle_bones",
    "doubt",
    "These bones of $object got no weights, though the same bones on its other side did: $names.",
    "Drag their joints into those parts, or paint their weights.",
    mesh="b",
    action="joints",
)
UNEVEN_FEET = WarningRecord(
    "uneven_feet",
    "doubt",
    "At rest one foot stands above another, by $details of the height of $object.",
    "Drag its knee and its ankle into place, or change Rest Pose in the rig's options.",
    mesh="b",
    action="joints",
)
_DRAG = "Drag the joints there if they are off, or mark what kind of part that is."
TEARS, STRAYS, POKES = (
    WarningRecord(code, "doubt", cause, _DRAG, mesh="b", action="joints")
    for code, cause in (
        ("tears", "In motion, the surface tears on $place."),
        ("floats", "In motion, a piece floats away from $place."),
        ("pokes_through", "In motion, a layer pokes through the one over it on $place."),
    )
)


def warn_of_motion(trial: Trial, names: tuple[str, ...], weights: Floats) -> None:
    """Warn of what goes wrong over much of the surface. Each place is named for the bone that has most of it."""
    mesh = trial.own
    owners = weights.argmax(axis=1)[mesh.faces[:, 0]]
    pokes, tears, strays = in_parallel(lambda find: find(), (trial.find_pokes, trial.find_tears, trial.find_strays))
    for warning, shares, most in (TEARS, tears, MOST_TORN), (STRAYS, strays, MOST_ADRIFT), (POKES, pokes, MOST_POKING):
        if shares.sum() > most:
            totals = np.bincount(owners, shares)
            bones = [bone for bone in np.argsort(-totals)[:MOST_PLACES] if 3 * totals[bone] > totals.max()]
            places = (_place_of(mesh.face_centres[(owners == bone) & (shares > 0)], names[bone]) for bone in bones)
            warn(warning.about(places=places))


def warn_of_idle_bones(skinned: SkinnedMesh, weights: Floats, trust: Floats, posed: Floats) -> None:
    """Warn of main bones that move no skin under the target's ``weights`` (n, b), although their twins do.

    If both twins are idle, the target simply lacks that part. So it does if the match has no ``trust`` in the
    source's vertices there. ``posed`` is where the source's vertices land on the target.
    """
    if not skinned.mirror:
        return
    twins, heaviest = skinned.twins[: len(skinned.deforms)], weights.max(axis=0)
    idle = skinned.deforms & (twins >= 0) & (heaviest < LEAST_WEIGHT) & (heaviest[twins] > 0.5)
    idle &= np.isin(np.arange(len(idle)), skinned.main_bones)
    idle[idle] = [np.median(trust[skinned.skin(bone)]) > 0 for bone in np.flatnonzero(idle).tolist()]
    if bones := np.flatnonzero(idle).tolist():
        places = [_place_of(posed[skinned.skin(bone)]) for bone in bones[:MOST_PLACES]]
        warn(IDLE_BONES.about(names=[skinned.skeleton.names[bone] for bone in bones], places=places))


def warn_of_uneven_feet(skinned: SkinnedMesh, weights: Floats, vertices: Floats, posed: Floats) -> None:
    """Warn if one sole stands higher, more than on the source. ``vertices`` are the target's, in the source's pose."""
    soles, given = _soles(skinned, weights, vertices), _soles(skinned, skinned.weights, skinned.mesh.vertices)
    if (step := _step(soles)) > UNEVEN + _step(given):
        higher = _place_of(posed[skinned.skin(max(soles, key=soles.__getitem__))])
        warn(UNEVEN_FEET.about(details=[f"{step:.0%}"], places=[higher]))


def _soles(skinned: SkinnedMesh, weights: Floats, vertices: Floats) -> dict[int, float]:
    """For the first bone of each foot, the level of its sole as a share of the height."""
    levels, owners = vertices[:, skinned.skeleton.up], weights.argmax(axis=1)
    feet = {ankle: (owners == ankle) | skinned.ancestors[owners, ankle] for ankle in skinned.legs}
    return {ankle: float(levels[foot].min() / np.ptp(levels)) for ankle, foot in feet.items() if foot.any()}


def _step(soles: dict[int, float]) -> float:
    return max(soles.values(), default=0) - min(soles.values(), default=0)


def _place_of(points: Floats, name: str = "") -> Place:
    centre = points.mean(axis=0)
    return Place(tuple(centre.tolist()), float(norm(points - centre).max()), name=name)
