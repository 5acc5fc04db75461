"""Ground truth: an example pair whose true map is known, and the scores of a match against such a map."""
