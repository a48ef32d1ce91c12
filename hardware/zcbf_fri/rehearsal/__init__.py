"""Simulating a scenario from where the real arm stands, before it moves."""
