"""Step 1: which patch of one surface is which patch of the other."""
