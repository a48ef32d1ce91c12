"""The safety filter: the least change to a velocity that keeps every barrier."""
