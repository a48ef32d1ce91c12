"""What a run records, and the folder that it leaves."""
