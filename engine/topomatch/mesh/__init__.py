"""Triangle meshes: the type, files, repair and sampling."""
