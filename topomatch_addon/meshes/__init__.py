"""Characters as the engine's models, and the way back into objects. The engine does the geometry."""
