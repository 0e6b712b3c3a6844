"""Files and sockets: recordings, link files, keys, and the feedback transport."""
