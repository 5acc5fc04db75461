"""Names of objects, bones and attributes."""

import re
from collections.abc import Iterable

FIGURE = "Figure"  # the object of a model that had none, and gets further ones


def unique_names(names: Iterable[str]) -> list[str]:
    """The names, with ".001" and so on after each repeat."""
    taken: dict[str, None] = {}
    repeats: dict[str, int] = {}
    for name in names:
        free = name
        while free in taken:
            repeats[name] = repeats.get(name, 0) + 1
            free = f"{name}.{repeats[name]:03}"
        taken[free] = None
    return list(taken)


def name_after(bone: str, suffix: str) -> str:
    """The bone's name with a suffix, before an ending that tells its side."""
    return re.sub(r"([._][lLrR])?$", rf"{suffix}\1", bone, count=1)
