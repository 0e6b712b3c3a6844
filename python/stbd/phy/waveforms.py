"""All that differs between the versions of the frame. docs/formats.md describes each."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ..errors import BadInput
from .coding import Codec, convolutional_codec, ldpc_codec
from .mcs import CONVOLUTIONAL, FOLDED_LDPC, LDPC, Rates


class Waveform(NamedTuple):
    codec: Callable[..., Codec]
    """Of the payload. The head's code is always the convolutional one."""
    rates: Rates
    target_loss: float
    """The share of packets that link adaptation aims to lose, where the SINR is steady."""
    trusted_share: float
    """Of a frame's packets that must pass, for its decoded bytes to stand for those sent."""
    heads: tuple[str, ...]
    long_silence: bool
    """Whether the silence lasts as long as a receiver reads ahead."""
    serials: int
    """How many numbers the header has for control messages. A frame that names an earlier one needs
    none of its own, and may be bare. With no serials, every frame is whole."""
    reports_images: bool
    lacks: tuple[str, ...]
    """The settings of a link that this version neither stores nor counts in its fingerprint."""
    folded: tuple[Callable[..., Codec], Rates] | None = None
    """The codec and the rates for symbols that pass through a modulo, if it carries those."""
    regularised: bool = False
    """Whether block diagonalization nulls only down to the noise. JPBD then announces each user's
    receive filter in place of the taps, and users that are too alike take turns."""
    addresses: bool = False
    """Whether each grant names its receiver, so that users can tell their own transmitter."""
    harq: bool = False
    """Whether a failed codeword gets more of its parity, and link adaptation counts on that."""
    postambles: bool = False
    """Whether a frame can repeat its header and control message at its end, against pulses."""
    aggregates: bool = False
    """Whether PDUs share packets."""
    sounds_on_demand: bool = False
    """Whether a bare frame may have a control message, so that moving users too are sounded only
    as often as pays. Their reports are then rounded to the noise."""

    def carrying(self, folds: bool) -> "Waveform":
        """With the codec and the rates for a method that folds, or for one that does not."""
        if not folds:
            return self
        if self.folded is None:
            raise BadInput(f"this waveform cannot carry stthp; use waveform {NEWEST}, or stmmse")
        return self._replace(codec=self.folded[0], rates=self.folded[1])


WAVEFORMS = {
    1: Waveform(
        codec=convolutional_codec,
        rates=CONVOLUTIONAL,
        target_loss=0.04,
        trusted_share=0.75,
        heads=("short",),
        long_silence=True,
        serials=0,
        reports_images=False,
        lacks=("waveform", "head"),
    ),
    2: Waveform(
        codec=ldpc_codec,
        rates=LDPC,
        target_loss=0.004,
        trusted_share=1.0,
        heads=("short", "long"),
        long_silence=False,
        serials=7,
        reports_images=True,
        lacks=(),
        folded=(partial(ldpc_codec, folds=True), FOLDED_LDPC),
    ),
}
WAVEFORMS[3] = WAVEFORMS[2]._replace(
    regularised=True,
    addresses=True,
    harq=True,
    postambles=True,
    aggregates=True,
    sounds_on_demand=True,
)
NEWEST = max(WAVEFORMS)
