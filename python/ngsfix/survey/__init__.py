"""The one look at a sample of the reads, which the methods and `spectrum` share."""
