"""Blocks at the edge of the host: USRPs, feedback between processes, and recordings."""
