"""What is too small to show in a whole body, and is cut off, enlarged and fitted again: hands, feet and heads."""
