"""A user's blocks."""
