"""The arm, its cabinet and a scripted person, in MuJoCo."""
