"""Surveys a simulated room with the link's own classes, and with no flowgraph or radio."""

import numpy as np
from gnuradio.stbd import Impairments, LinkConfig
from gnuradio.stbd.channels import Air, Channel, open_channel
from gnuradio.stbd.phy.deframing import Deframer
from gnuradio.stbd.phy.framing import FrameBuilder
from gnuradio.stbd.phy.header import Header
from gnuradio.stbd.survey.room import Room
from gnuradio.stbd.survey.snapshots import SnapshotMeter
from phy.reference import sounding_frame


def paper_taps(users=2, antennas=4, seed=0):
    return open_channel("paper", users, antennas, seed=seed).taps.copy()


def sounded(channel, snr=25, flaws=None, sent=None, level=0.05, frames=34, seed=0, **link):
    """The Room. `sent(samples, times)` may change the (M, n) samples of each frame in place."""
    channel = channel if isinstance(channel, Channel) else Channel.from_taps(channel)
    sizes = {"users": channel.users, "antennas": channel.antennas}
    config = LinkConfig(**{"frame_len": 4096, "method": "stmmse"} | sizes | link)
    air = Air(
        channel,
        sps=config.sps,
        symbol_rate=config.symbol_rate,
        noise_power=10 ** (-snr / 10),
        impairments=flaws or Impairments(),
        seed=seed,
    )
    builder, heard = FrameBuilder(config), []
    for number in range(frames):
        header = Header(1, number, config.method)
        samples = sounding_frame(builder, header)
        if sent:
            count = samples.shape[1]
            sent(samples, (number * count + np.arange(count)) / config.sample_rate)
        heard.append(air.process(samples))

    room = Room(config)
    room.note_due(frames, 0.0)
    for user, pieces in enumerate(zip(*heard, strict=True)):
        scale = np.float32(np.broadcast_to(level, config.users)[user])
        samples = (scale * np.concatenate(pieces).view(np.float32)).clip(-1, 1).view(np.complex64)
        for event in Deframer(config, user).feed(samples):
            room.take(event.report.pack(config))
        meter = SnapshotMeter(config, user)
        for start in np.linspace(3000, len(samples) - meter.length, 3).astype(int):
            room.take(meter(samples[start : start + meter.length]).pack())
    return room


def kinds(room):
    return [finding.kind for finding in room.survey().findings]
