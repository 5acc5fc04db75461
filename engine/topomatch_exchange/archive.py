"""Read .npz archives with their checksums verified. numpy alone may misread a damaged one, or crash."""

import io
import zipfile
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def read_arrays(source: Path | bytes) -> dict[str, Any]:
    """Every array, by name. Raises ValueError if the file is damaged, and OSError if it cannot be opened."""
    with io.BytesIO(source) if isinstance(source, bytes) else source.open("rb") as file:
        try:
            if damaged := zipfile.ZipFile(file).testzip():  # numpy trusts a header before it reaches the checksum
                raise ValueError(f"{damaged} fails its checksum")
            file.seek(0)
            with np.load(file, allow_pickle=False) as stored:
                return dict(stored)
        except MemoryError:
            raise
        except Exception as error:  # zipfile and numpy raise many kinds
            raise ValueError(str(error)) from error
