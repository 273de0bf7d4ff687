"""Exact sequence variants of an amplicon study, from its raw reads."""
