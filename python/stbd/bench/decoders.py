"""The LDPC decoder against GNU Radio's Viterbi decoder, by the time for each bit of information."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np
from gnuradio import fec

from .. import _native
from ..errors import LinkFailure
from ..phy.config import LinkConfig
from ..phy.crc import append_crc
from ..phy.mcs import LDPC, PACKET_BYTES, Mcs, ladder
from .race import Figure, Ratio, Session, Timer, cpu_timer, one_core

_SNR_DB = 25.0
_FRAMES = 16
_BODY_BYTES = PACKET_BYTES - 4
_CODE = 7, 2, [109, 79], 0


def ldpc_against_viterbi(session: Session) -> Iterator[Ratio | Figure]:
    """Ours goes from symbols to checked packets, and the peer only from soft bits to bits.

    The working point is the middle of the SINRs for which link adaptation picks the default link's
    rate. The cliff is the least of them, where 1% of codewords fail. The peer's time is constant.
    """
    rng, symbols = np.random.default_rng(session.seed), LinkConfig().layout.data_len
    thresholds_db, packets, widths = steps = ladder(LDPC, symbols)
    step = steps.best(_SNR_DB)
    mcs = Mcs(widths[step], int(packets[step]))
    cliff_db, working_db = thresholds_db[step], sum(thresholds_db[step : step + 2]) / 2
    codec = _native.LdpcCodec(mcs.packets * PACKET_BYTES, symbols, mcs.bits_per_symbol, "bench")
    data = b"".join(append_crc(rng.bytes(_BODY_BYTES)) for _ in range(mcs.packets))
    sent = np.empty((1, symbols), np.complex64)
    codec.encode(data, sent)
    noise = rng.standard_normal((_FRAMES, 2 * symbols), np.float32).view(np.complex64)

    def timer_at(snr_db: float) -> Timer:
        heard = sent + noise * np.float32(10 ** (-snr_db / 20) / 2**0.5)
        frames, ones = cycle(heard), np.ones(1, np.float32)
        if sum(codec.decode(frame, ones) == data for frame in heard) < _FRAMES / 2:
            raise LinkFailure("ldpc: most frames were decoded wrongly")
        return cpu_timer(lambda: codec.decode(next(frames), ones))

    bits = rng.integers(0, 2, 8 * _BODY_BYTES * mcs.packets, np.uint8)
    encoder = fec.cc_encoder_make(len(bits), *_CODE, fec.CC_TERMINATED, False)
    decoder = fec.cc_decoder.make(len(bits), *_CODE, 0, fec.CC_TERMINATED, False)
    soft, decoded = np.empty(encoder.get_output_size(), np.uint8), np.empty_like(bits)
    encoder.generic_work(_native.capsule_of(bits), _native.capsule_of(soft))
    soft[:] = 80 + 96 * soft
    buffers = _native.capsule_of(soft), _native.capsule_of(decoded)

    with one_core():
        peer = cpu_timer(lambda: decoder.generic_work(*buffers))
        ours, at_cliff, theirs = session.alternate(timer_at(working_db), timer_at(cliff_db), peer)
    if not np.array_equal(decoded, bits):
        raise LinkFailure("ldpc: the Viterbi decoder's output is wrong")
    work = f"LDPC, {mcs.name(symbols)}"
    yield Ratio(
        "ldpc_vs_viterbi", f"{work} at {working_db:.1f} dB", "fec.cc_decoder", 3, ours, theirs
    )
    for name, times in ("working point", ours), ("cliff", at_cliff):
        rates = [len(bits) / seconds / 1e6 for seconds in times]
        yield Figure(f"ldpc_rate_at_{name.split()[0]}", f"{work} at its {name}", "Mbit/s", rates)
