"""Whole links with no radio: loopback, rehearsal, and the virtual air."""
