"""Refit clothes, hair and shoes from one body to another. Lengths are in sqrt(area) of the body."""
