"""An arm as plain numbers, and its kinematics. `simulation.mjcf` reads one from an MJCF."""
