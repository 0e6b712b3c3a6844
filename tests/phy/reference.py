"""Version 1's coding as docs/formats.md has it, and an air that shares no code with ours."""

import hashlib

import numpy as np
from gnuradio import blocks, fec, gr
from gnuradio.stbd.phy.mcs import Mcs, ladder
from scipy.interpolate import make_interp_spline
from scipy.signal import resample_poly

POLYNOMIALS = [109, 79]
PUNCTURING = ["", "11", "1110", "111001", "11101010", "1110011001", "111010011001",
              "11101010011001"]  # fmt: skip


def convolve(bits):
    code = fec.cc_encoder.make(len(bits), 7, 2, POLYNOMIALS, 0, fec.CC_TERMINATED, False)
    graph, sink = gr.top_block(), blocks.vector_sink_b()
    encoder = fec.encoder(code, 1, 1)
    source = blocks.vector_source_b(bits)
    for block in source, encoder:
        block.set_min_output_buffer(8 * len(bits))
    graph.connect(source, encoder, sink)
    graph.run()
    return np.array(sink.data())


def bits_sent(steps, places):
    if places >= 2 * steps:
        return np.arange(places) * (2 * steps) // places
    periods = places - steps
    lengths = np.diff(np.arange(periods + 1) * steps // periods)[permutation("puncturing", periods)]
    return np.flatnonzero([mark == "1" for length in lengths for mark in PUNCTURING[length]])


def literal_symbols(data, count, bits_per_symbol, scrambler):
    bits = np.unpackbits(data ^ random_bytes(f"scrambler {scrambler}", len(data)))
    places, steps, axes = count * bits_per_symbol, len(bits) + 6, min(bits_per_symbol, 2)
    depth = bits_per_symbol // axes
    if 8 * steps > 7 * places:
        rows = np.resize(bits, places).reshape(-1, depth).T
    else:
        rows = convolve(bits)[bits_sent(steps, places)].reshape(-1, depth).T
        order = permutation("interleaver", rows.shape[1])
        rows = [np.roll(row, b * len(row) // depth)[order] for b, row in enumerate(rows)]
    levels = 0
    for place, row in enumerate(rows[::-1]):
        levels = (2.0 * row - 1) * (2**place - levels)
    levels = levels * np.sqrt(3 / (axes * (4**depth - 1)))
    return levels.view(complex) if axes == 2 else levels


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_normal(2 * count).view(complex) / np.sqrt(2)


def resampled(samples, ppm, delay):
    fine = resample_poly(np.pad(samples, 100), 4, 1, window=("kaiser", 10))
    times = np.arange(len(samples) + int(delay) + 90) / (1 + ppm * 1e-6) - delay
    spline = make_interp_spline(np.arange(len(fine)) / 4 - 100, fine)
    return spline(times.clip(-99, len(samples) + 90))


def turned(samples, cycles_a_sample):
    return samples * np.exp(2j * np.pi * cycles_a_sample * np.arange(len(samples)))


def encoded(codec, data, symbols):
    out = np.empty((1, symbols), np.complex64)
    codec.encode(data.tobytes(), out)
    return out[0]


def decoded(codec, heard, reliabilities=(1,)):
    return np.frombuffer(codec.decode(heard, reliabilities), np.uint8)


def permutation(name, count):
    return np.argsort(random_bytes(name, 4 * count).view("<u4"), kind="stable")


def random_bytes(name, count):
    return np.frombuffer(hashlib.shake_128(f"stbd {name}".encode()).digest(count), np.uint8)


def best(rates, snr_db, symbols):
    """The MCS that carries most."""
    steps = ladder(rates, symbols)
    return Mcs(steps.bits_per_symbol[steps.best(snr_db)], int(steps.packets[steps.best(snr_db)]))


def next_samples(mac, builder, plan, design):
    """The next frame, its users' symbols and its antennas' samples."""
    frame = mac.next_frame(plan)
    samples = builder.room_for(frame.header)
    builder.precode_and_build(mac, frame, design and design.precoder.kernel, samples)
    return frame, mac.symbols, samples.copy()


def sounding_frame(builder, header):
    builder.build(header, b"", (), (), samples := builder.room_for(header))
    return samples
