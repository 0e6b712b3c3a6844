"""What the link needs of a radio, and the timing of its bursts. Back ends are subpackages."""
