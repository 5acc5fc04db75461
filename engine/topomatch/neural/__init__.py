"""The published solver: graph networks and a neural field. docs/neural.md maps its equations to this code."""
