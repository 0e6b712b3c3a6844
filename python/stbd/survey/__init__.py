"""What the users' reports say about a room and its wiring, and what to do about it."""
