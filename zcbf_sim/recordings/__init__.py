"""Recorded paths, from text logs, arrays and ROS bags. Start reading in `read.py`."""
