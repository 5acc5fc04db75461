"""What either solver hands back."""

from dataclasses import dataclass, field
from typing import Any

from topomatch.arrays import Floats
from topomatch.mesh.core import Points
from topomatch.template import Template


@dataclass(frozen=True, eq=False)
class Solution:
    """``maps`` holds, for A and then B, each given vertex's point on the other given mesh and its confidence."""

    template: Template
    maps: list[tuple[Points, Floats]]
    report: dict[str, Any]
    warnings: list[str] = field(default_factory=list)
