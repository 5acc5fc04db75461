"""The direct solver: search, sparse solves and explicit cuts. ``solver.py`` is its outline."""
