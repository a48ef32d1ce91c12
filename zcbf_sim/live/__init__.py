"""Teaching with the mouse, in real time, in MuJoCo Studio."""
