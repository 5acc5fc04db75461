"""Helpers of build.py."""
