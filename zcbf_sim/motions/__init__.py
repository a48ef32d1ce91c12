"""Stable dynamical systems, and fitting them to demonstrations."""
