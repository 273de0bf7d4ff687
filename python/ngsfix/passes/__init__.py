"""Passes over the reads: cutting them into blocks, and mapping work over those."""
