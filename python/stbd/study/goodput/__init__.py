"""A model of the whole link, which predicts what `stbd loopback` delivers.

It has the link's own planner, link adaptation and frame layout, but no waveform, receiver or code.
`phy_abstraction` is the channel as soundings show it, `sinr_trace` gives each frame's SINR, and
`transfer` counts the frames that a file takes. `model` joins them, and `search` chooses a link.

Reports reach the planner after the feedback delay, and frames only sound until then. Probe symbols
go through each frame's precoder, and through the channel at two instants of the payload. Noise,
echoes outside the window and the pilots' error are added. A packet is lost as the code's table
says, and a weak user misses a share of the heads. With `stthp` the probes pass through the modulo,
and the pilots are assumed to lock. Up to 160 frames are followed, and then each stands for several.
"""
