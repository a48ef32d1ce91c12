"""Barrier functions h(x); the admissible set is where every h ≥ 0."""
