"""One mesh is only a part of the other, so the other is cropped to it."""
