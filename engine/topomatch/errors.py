"""The one exception that users are meant to see."""

from collections.abc import Iterator
from contextlib import contextmanager


class TopoMatchError(Exception):
    """Something the user can put right. The message names the cause and the remedy."""


class BadMeshError(TopoMatchError):
    """What is wrong with a mesh, as the rest of a sentence that ``named`` starts."""


@contextmanager
def named(name: str) -> Iterator[None]:
    try:
        yield
    except BadMeshError as error:
        raise TopoMatchError(f"{name} {error}") from error
