"""One scenario over a grid of values and seeds."""
