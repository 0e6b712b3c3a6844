"""Blocks that simulate the air and the feedback path."""
