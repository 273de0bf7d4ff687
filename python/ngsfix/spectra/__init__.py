"""K-mer spectra: `ngsfix.spectrum`, and the survey that correction methods start from."""
