"""One thing for mesh A and one for mesh B."""

from typing import Generic, NamedTuple, TypeVar

Item = TypeVar("Item")

SIDES = (0, 1)  # a *side* is 0 for A and 1 for B


class Pair(NamedTuple, Generic[Item]):
    a: Item
    b: Item

    def seen_from(self, side: int) -> "Pair[Item]":
        """The pair with the item of ``side`` first. Doing this twice gives it back."""
        return Pair(self.b, self.a) if side else self
