"""Whole links: flowgraphs, link files, recordings, and the virtual radios that rehearse them."""
