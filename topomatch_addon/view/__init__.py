"""Show a match in the 3D view: its figures, its patterns and the places of its warnings."""
