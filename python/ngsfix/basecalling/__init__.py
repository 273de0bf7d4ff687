"""Base calling: from four-channel intensities to reads."""
