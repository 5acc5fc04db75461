import numpy as np

from topomatch.neural.patched import Patches, patch_seeds


def plain_patches(mesh, count):
    """Patches that take no notice of creases."""
    return Patches.around(mesh, patch_seeds(mesh, count), np.zeros(len(mesh.vertices)))
