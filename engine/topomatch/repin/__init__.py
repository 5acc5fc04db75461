"""Bring a stored match in line with new pins, changing as little of it as will do."""
