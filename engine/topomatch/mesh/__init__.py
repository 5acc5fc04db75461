"""Triangle meshes: the type, repair, graphs, distances and rendering."""
