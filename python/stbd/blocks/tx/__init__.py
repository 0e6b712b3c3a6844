"""The transmitter's blocks."""
