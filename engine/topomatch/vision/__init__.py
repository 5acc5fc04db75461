"""Look at a mesh: views of it, pretrained descriptors of those, and what they say about each point."""
