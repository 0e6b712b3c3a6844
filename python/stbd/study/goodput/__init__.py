"""A model of the whole link, which predicts what `stbd loopback` delivers.

It has the link's own planner, link adaptation and frame layout, but no waveform, receiver or code.
`air` is the channel as soundings show it, `course` gives each frame's SINR, and `transfer` counts
the frames that a file takes. `model` joins them, and `search` chooses a link.
"""
