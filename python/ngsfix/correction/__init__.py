"""One pipeline, and a package for each method."""
