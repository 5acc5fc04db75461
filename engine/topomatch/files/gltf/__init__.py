"""glTF 2.0 and GLB.

trimesh reads neither skins nor morph targets, and pygltflib decodes no accessors, so the format is read here.
"""
