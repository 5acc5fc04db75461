"""What a user can choose about a match."""

from dataclasses import dataclass

from topomatch.errors import TopoMatchError

QUALITIES = ("draft", "standard")
TEMPLATES = ("auto", "a", "b")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Options of a match. See docs/reference.md."""

    quality: str = "standard"
    template: str = "auto"
    device: str = "auto"
    seed: int = 0

    def __post_init__(self) -> None:
        for name, allowed in (("quality", QUALITIES), ("template", TEMPLATES)):
            if getattr(self, name) not in allowed:
                raise TopoMatchError(f"There is no {name} {getattr(self, name)!r}. Use one of: {', '.join(allowed)}.")
        if not 0 <= self.seed < 2**63:
            raise TopoMatchError(f"The seed {self.seed} is out of range. Use a whole number from 0 to 2^63 - 1.")
