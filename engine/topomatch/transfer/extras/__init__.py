"""What a figure wears, holds and stands on: its outlines and carriers, cutting it free, and its weights and bones."""
