"""What both the options and the learning must keep to."""

# The lengths of k-mer, in bases; the longest fills 64 bits.
K_RANGE: range = range(8, 33)
