"""What materials show, as Cycles evaluates them."""
