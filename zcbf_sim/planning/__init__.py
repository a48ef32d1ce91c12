"""Finding a way for the whole arm, a little at each tick."""
