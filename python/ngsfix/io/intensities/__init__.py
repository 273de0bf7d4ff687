"""Readers of four-channel intensities, which yield one tile at a time."""
