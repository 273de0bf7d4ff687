"""The one look at a sample of the reads, which the methods and `spectrum` share."""

# Here, so that `--help` can name it without importing NumPy.
HIGHEST_PLOIDY: int = 6
