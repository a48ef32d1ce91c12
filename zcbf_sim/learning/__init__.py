"""Learning walls from the path of a guiding hand."""
