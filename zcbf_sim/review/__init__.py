"""Comparing runs with recorded baselines, and showing what changed."""
