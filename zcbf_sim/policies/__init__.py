"""Trained policies: what they see, and running one in a motion's place."""
