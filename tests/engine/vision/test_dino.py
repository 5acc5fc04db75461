import numpy as np
import pytest

from topomatch.files.data import data_folder
from topomatch.vision.dino import encode
from topomatch.vision.weights import weights_file

# From Dinov2Model of transformers 5.27.1 with the pinned weights: four numbers of each of three patches' tokens.
EXPECTED = [
    [-0.6706, -2.0005, -0.8062, -1.7097],
    [-0.9858, 0.2866, -2.5559, 3.8278],
    [-0.2062, -1.3704, -4.2305, -2.8277],
]


def test_the_tokens_are_those_of_transformers_in_whatever_order_the_patches_come():
    y, x = np.indices((84, 84))
    patches = np.dstack([3 * x, 3 * y, x * y]).astype(np.uint8).reshape(6, 14, 6, 14, 3).swapaxes(1, 2)
    cells = np.random.default_rng(0).permutation(36)
    tokens = encode(weights_file(data_folder()), patches.reshape(36, 14, 14, 3)[cells], cells, 6, "cpu")
    assert tokens[cells.argsort()][np.ix_([0, 8, 35], [0, 100, 200, 383])] == pytest.approx(
        np.array(EXPECTED), abs=1e-3
    )
