"""Step 2: as-rigid-as-possible deformation of each surface onto the other."""
