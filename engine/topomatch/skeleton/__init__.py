"""A skeleton whose bones turn and stretch, and its fit to what is seen of a figure."""
