"""Whole links: flowgraphs, link files, and the virtual radios that rehearse them."""
