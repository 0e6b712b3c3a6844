"""What the name of a variable or a column says about the taps beside it."""

import re
from enum import Enum, auto
from typing import NamedTuple


class Role(Enum):
    TAP_STEP = auto()  # A step is given as a rate, or as a spacing.
    TIME_STEP = auto()
    STEP = auto()  # of the taps or of the instants: the name does not say
    LINK_RATE = auto()  # that of the taps, unless another is given
    OVERSAMPLING = auto()
    DELAYS = auto()
    TIMES = auto()
    FREQUENCIES = auto()
    FFT_SIZE = auto()
    SUBCARRIER_SPACING = auto()
    RESPONSE = auto()
    OTHER_PART = auto()  # of a complex number
    UNIT = auto()


class Meaning(NamedTuple):
    role: Role
    name: str
    """In lower case, without its punctuation, fillers and unit."""
    unit: float | None
    """In seconds or Hz, if the name ends in one. IN_TAPS for a count of samples."""

    @property
    def is_rate(self) -> bool:
        return self.name in _RATES


STEPS = (Role.TAP_STEP, Role.TIME_STEP, Role.STEP, Role.LINK_RATE)
IN_TAPS = 0.0
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}

_RATES = {
    name: role
    for role, names in {
        Role.TAP_STEP: "samplerate taprate",
        Role.TIME_STEP: "snapshotrate updaterate framerate packetrate capturerate soundingrate "
        "snapshotfreq updatefreq fps prf",
        Role.STEP: "fs fsample sr srate rate samplefreq samplespersecond",
        Role.LINK_RATE: "bandwidth bw symbolrate symrate baud baudrate chiprate",
    }.items()
    for name in names.split()
}
_ROLES = _RATES | {
    name: role
    for role, names in {
        Role.TAP_STEP: "tapstep delaystep ddelay deltadelay binwidth",
        Role.TIME_STEP: "interval snapshotstep updatestep framestep packetstep capturestep "
        "soundingstep",
        Role.STEP: "ts tsample dt deltat samplestep sampletime timestep symbolstep",
        Role.OVERSAMPLING: "sps samplespersymbol oversample oversamplefactor osf osr",
        Role.DELAYS: "delay lag toa timedelay timelag timeofarrival arrivaltime taptime",
        Role.TIMES: "time t timestamp instant snapshottime capturetime packettime elapsed snapshot",
        Role.FREQUENCIES: "freq f subcarrier subcarrierfreq sc tone freqbin",
        Role.FFT_SIZE: "nfft fftsize fftlen fftlength nsc nsubcarrier numsubcarrier nfreq",
        Role.SUBCARRIER_SPACING: "subcarrierstep scs df deltaf freqstep",
        Role.RESPONSE: "cfr ctf hf hfreq freqresponse",
        Role.OTHER_PART: "imag im imaginary phase",
        Role.UNIT: "timeunit delayunit",
    }.items()
    for name in names.split()
}
_SYNONYMS = {
    "sample": "samp(ling|le)?",
    "freq": "frequenc(y|ies)",
    "step": "(?<=.)(spacing|resolution|period|interval)",
    "delay": "tau",
}
_FILLERS = {"path", "paths", "tap", "taps", "channel", "chan", "ch", "cir", "h", "a", "rx", "in"}
_FILLERS |= {"axis", "vec", "vector", "grid", "array", "list", "values", "all", "index", "idx"}
_FILLERS |= {"indices", "excess", "rel", "relative", "abs", "absolute", "cluster", "ray"}
_UNITS = SECONDS | {"sec": 1.0, "secs": 1.0, "seconds": 1.0, "msec": 1e-3, "usec": 1e-6}
_UNITS |= {"nsec": 1e-9, "milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
_UNITS |= {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "sps": 1.0, "ksps": 1e3, "msps": 1e6}
_UNITS |= dict.fromkeys(("samples", "taps", "bins", "symbols", "index", "idx", "indices"), IN_TAPS)
_WORD = re.compile(r"[kKMG]Hz|[kKM]sps|[A-Z]?[a-z]+|[A-Z]+(?![a-z])")


def meaning_of(name: str) -> Meaning | None:
    """For names such as Fs, SampleRate, tap_spacing_ns, 'Time (ms)' and params.PathDelays."""
    leaf = re.sub("[µμ]", "u", name[-100:]).rpartition(".")[2]
    words = [word.lower() for word in _WORD.findall(leaf)]
    readings: list[tuple[list[str], float | None]] = [(words, None)]
    # The s of f_s and T_s is no unit.
    if len(words) > 1 and words[-1] in _UNITS and "".join(words) not in ("fs", "ts"):
        readings.insert(0, (words[:-1], _UNITS[words[-1]]))
    for words, unit in readings:
        for kept in words, [word for word in words if word not in _FILLERS]:
            stem = "".join(kept)
            for usual, others in _SYNONYMS.items():
                stem = re.sub(others, usual, stem)
            for each in stem, stem.removesuffix("s"), re.sub("^path|^tap|s$", "", stem):
                if each in _ROLES:
                    return Meaning(_ROLES[each], each, unit)
    return None
