"""The one controller, and what it exchanges with a backend."""
