"""Use a match: move data across it, wrap one mesh on the other, bake textures, clean up a scan."""
