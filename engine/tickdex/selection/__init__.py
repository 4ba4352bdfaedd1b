"""Screens, scores, tilt and objectives of the low-carbon selection."""
