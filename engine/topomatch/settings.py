"""What a user can choose about a match."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any, get_args

from topomatch.errors import TopoMatchError

QUALITIES = ("draft", "standard", "thorough", "paper")
TEMPLATES = ("auto", "a", "b")
EXTRAS_FROM = ("seen", "masked")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Options of a match. From ``iterations`` on they are the neural solver's constants, by default the published
    ones; each comment gives the paper's symbol. None stands for the usual value. See docs/reference.md."""

    quality: str = "standard"
    template: str = "auto"
    device: str = "auto"
    seed: int = 0
    aligned: bool = False  # trust that the meshes already face the same way
    candidate: int = 0  # take the answer of this rank, 0 for the best
    colours: bool = False  # let vertex colours and textures guide the last fit
    vision: bool = True  # look at the meshes where their geometry is not enough
    fine: bool = True  # fit faces and the relief of the skin too, which a rig does not need
    extras: str = "seen"  # a person's props, capes and hair: those that are seen, or just what is masked
    topology: bool = True  # edit the template's topology; off, it is the first of the five ablations

    iterations: int | None = None  # n
    topology_start: int | None = None  # n_top
    field_iterations: int | None = None
    period: int = 10  # K
    association_steps: int = 1  # n_1
    deformation_steps: int = 10  # n_2
    topology_steps: int = 5  # n_3
    association_rate: float = 1e-3  # eta_1
    deformation_rate: float = 1e-3  # eta_2
    topology_rate: float = 1e-4  # eta_3

    bijective: bool = True  # use l_perm
    rigid: bool = True  # use l_rig
    periodic: bool = True  # use w_K
    anchored: bool = True  # use l_min
    as_published: bool = False  # leave out the changes that docs/neural.md lists

    patches: int = 200  # L
    channels: int = 64
    heads: int = 4
    temperature: float = 0.02
    sinkhorn_steps: int = 30
    permutation_weight: float = 1e4  # gamma_1
    association_match_weight: float = 5e3  # gamma_2
    deformation_match_weight: float = 1e4  # beta_1
    silhouette_weight: float = 5e2  # beta_2
    rigidity_weight: float = 1e6  # beta_3

    views: int = 50  # |Omega|
    view_batch: int = 13  # of them, at most, in one step of the deformation
    pixels: int = 256  # H, W
    blur_size: int = 5  # k
    blur_sigma: float = 1.0  # sigma

    field_resolution: int = 128
    field_features: int = 8
    field_samples: int = 500_000  # S
    field_batch: int = 16_384
    field_uniform_share: float = 0.2
    field_band: float = 0.05
    field_rate: float = 1e-3
    field_halvings: int = 4
    field_blur_size: int = 3  # k
    field_blur_sigma: float = 1.0  # sigma
    sdf_weight: float = 1.0  # lambda_1
    eikonal_weight: float = 0.1  # lambda_2
    smoothing_weight: float = 5e4  # lambda_3
    decay_weight: float = 1e-4  # lambda_4

    topology_silhouette_weight: float = 1.0  # alpha_1
    anchor_weight: float = 5e2  # alpha_2
    topology_eikonal_weight: float = 2.0  # alpha_3
    topology_smoothing_weight: float = 5e4  # alpha_4
    anchor_tolerance: float = 2e-4  # tau

    def __post_init__(self) -> None:
        for name, allowed in (("quality", QUALITIES), ("template", TEMPLATES), ("extras", EXTRAS_FROM)):
            if getattr(self, name) not in allowed:
                raise TopoMatchError(f"There is no {name} {getattr(self, name)!r}. Use one of: {', '.join(allowed)}.")
        for name, kind in _KINDS.items():
            value, (low, high) = getattr(self, name), _RANGES.get(name, (0, math.inf))
            if value is None and name in _COUNTS:
                continue
            if not isinstance(value, {int: Integral, float: Real}.get(kind, kind)):
                raise TopoMatchError(f"The setting {name} cannot be {value!r}. Use {_WORDS[kind]}.")
            if kind in (int, float) and not (low <= value <= high and math.isfinite(value)):
                span = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
                raise TopoMatchError(f"The setting {name} cannot be {value}. Use {_WORDS[kind]} {span}.")
            object.__setattr__(self, name, kind(value))
        if not self.blur_size % 2 == self.field_blur_size % 2 == 1:
            raise TopoMatchError("A blur's size cannot be even. Use an odd number.")

    def count(self, name: str) -> int:
        """One of the settings that may be None."""
        value = getattr(self, name)
        return _COUNTS[name][self.as_published] if value is None else int(value)


_COUNTS = {"iterations": (500, 500), "topology_start": (300, 300), "field_iterations": (0, 1500)}  # ours, published
_KINDS: dict[str, Any] = {field.name: (get_args(field.type) or (field.type,))[0] for field in fields(Settings)}
_WORDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
_RANGES: dict[str, tuple[float, float]] = {
    **dict.fromkeys(
        ("period", "channels", "heads", "sinkhorn_steps", "views", "view_batch", "field_features"), (1, 1024)
    ),
    **dict.fromkeys(("temperature", "blur_sigma", "field_blur_sigma", "field_band"), (0.001, 100)),
    **dict.fromkeys(("field_samples", "field_batch"), (100, 10**8)),
    **dict.fromkeys(("blur_size", "field_blur_size"), (1, 15)),
    "seed": (0, 2**63 - 1),
    "patches": (4, 2000),
    "pixels": (16, 2048),
    "field_resolution": (16, 512),
    "field_uniform_share": (0, 0.9),
}
_SWITCHES = {"true": True, "on": True, "1": True, "false": False, "off": False, "0": False}


def with_assignments(settings: Settings, assignments: Iterable[str]) -> Settings:
    """The settings after each ``name=value``."""
    changes: dict[str, Any] = {}
    for assignment in assignments:
        name, _, text = (part.strip() for part in assignment.partition("="))
        if name not in _KINDS:
            hint = "".join(f"Did you mean {near}? " for near in get_close_matches(name, _KINDS, 1))
            raise TopoMatchError(f"There is no setting {name!r}. {hint}The reference lists them all.")
        try:
            changes[name] = _SWITCHES[text.lower()] if _KINDS[name] is bool else _KINDS[name](text)
        except (KeyError, ValueError):
            raise TopoMatchError(f"The setting {name} cannot be {text!r}. Use {_WORDS[_KINDS[name]]}.") from None
    return replace(settings, **changes)
