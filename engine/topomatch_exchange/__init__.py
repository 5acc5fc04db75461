"""What the engine and the add-on hand each other: the model file, the match, warnings and colours.

It needs nothing but numpy. Its imports are relative, because Blender loads it under the add-on's name.
"""
