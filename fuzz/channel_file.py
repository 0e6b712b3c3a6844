"""Channel files: .npy, .npz and CSV. MATLAB's are read by other libraries, in a child process."""

import io
from collections.abc import Iterator

import numpy as np
from gnuradio.stbd.channels.files import parse_stored


def parse(data: bytes) -> None:
    channel = parse_stored(data, None, lambda _: None).as_channel(5e6)
    gains = channel.motion.gains(1e-3) if channel.motion else channel.gains
    assert gains.ndim == 3 and gains.dtype == np.complex128 and np.isfinite(gains).all()
    assert channel.delays.shape == gains.shape[2:] and channel.delays.min() >= 0


def seeds() -> Iterator[bytes]:
    taps = np.arange(8).reshape(2, 2, 2) * (0.5 - 0.25j)
    for save, arrays in [
        (np.save, {"arr": taps}),
        (np.save, {"arr": taps.real.T.astype(">f4")}),
        (np.savez, {"h": taps, "rate": 5e6}),
        (np.savez_compressed, {"taps": taps, "noise": taps}),
        (np.savez, {"h": [taps, taps, -taps], "time_ms": [0, 1, 3], "Fs": 2e7, "notes": {"a": 1}}),
        (np.savez, {"a": taps.reshape(2, 1, 1, 2, 2, 1), "tau": [[[0, 3e-7]], [[1e-7, -1]]]}),
        (np.savez, {"coeff": [taps, taps], "delay": 1e-7 * abs(taps[None]), "interval": 1e-3}),
    ]:
        file = io.BytesIO()
        save(file, **arrays)
        yield file.getvalue()
    yield b"user,antenna,tap,real,imag\n0,0,0,0.5,-1e-3\n0,0,1,2,0\n0,1,0,1,1\n0,1,1,.5,-7\n"
    yield b'Caf\xe9\r\n\r\n"Imag";Real;Tap;User;Antenna;Note\r\n1,5;-2;1;1;1;x\r\n;;;;;\r\n'
    yield b"rx,tx,tap,h\n0,0,0,(1e-3+-2j)\n0,0,1,0.5 - 1i\n0,0,2,(1,2)"
    yield b"# axes: user=2*antenna, tap\n1+2j,3\n-i,4\n"
    yield b",user,antenna,0,1\n0,1,1,1j,2\n"
    yield b"rx,tx,Delay (ns),re,im,time\n0,0,0,1,0,7\n0,0,130,0,1,7\n0,1,20,1,1,7\n"
    yield b"# Fs = 20 MHz\nuser,antenna,tap,h,bw,freq\n0,0,0,1j,2e7,1\n0,0,1,2,,1\n"
    yield b"1 1 1 0.5 2\n1 1 2 1 0\n"
    yield b"# user antenna tap re im\n0.0e+00 0 0 1.0e+00 0\n"
    yield "user\tantenna\ttap\treal\timag\n1\t1\t1\t−0,25\t1\n".encode("utf-16")
