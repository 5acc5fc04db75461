"""Hard pairs with known truth, in the scorer's format. A third of each kind goes into a set of its own, kept aside."""
