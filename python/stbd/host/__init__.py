"""The machine and the process that the module runs in."""
