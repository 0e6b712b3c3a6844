"""The GNU Radio blocks. Each is thin: the work is done in `phy`, `mac` and `precoding`."""
