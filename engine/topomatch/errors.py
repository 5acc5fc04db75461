"""The exception and the warning that users are meant to see."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from topomatch_exchange.warning import WarningRecord


class TopoMatchError(Exception):
    """Something the user can put right. The message names the cause and the remedy."""


class TopoMatchWarning(UserWarning):
    """The work was done, but something was left out or is in doubt."""

    record: WarningRecord


def warn(record: WarningRecord) -> None:
    """Tell the user: through Python's warnings, which the command prints in its own form."""
    warning = TopoMatchWarning(record.text)
    warning.record = record
    warnings.warn(warning, stacklevel=2)


class BadMeshError(TopoMatchError):
    """A fault of a mesh. The message lacks its subject, the mesh's name, which ``name_mesh_errors`` puts in front."""


@contextmanager
def name_mesh_errors(name: str) -> Iterator[None]:
    try:
        yield
    except BadMeshError as error:
        raise TopoMatchError(f"{name} {error}") from error
