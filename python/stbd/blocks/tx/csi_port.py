"""Designs for taps that arrive as messages, with no reports and no requests."""

from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike

from ...errors import BadInput
from ...limits import real_number, whole_number
from ...phy.config import LinkConfig
from ...precoding import METHODS, Design, design
from ...precoding.feasibility import TooFewDimensions
from ...precoding.system import checked_taps
from ..messages import Pmt, pack, symbol, unpack
from ..runtime.base import Block
from ..runtime.design_messages import precoder_message
from ..sim.multipath_channel import noise_power_at

DEFAULT_SNR = 25.0  # dB, as the simulated channels have it
_AGAIN = pmt.intern("design again")
_TAP_VECTORS = pmt.is_c32vector, pmt.is_c64vector, pmt.is_f32vector, pmt.is_f64vector


def fitted_taps(taps: ArrayLike, config: LinkConfig) -> np.ndarray:
    """`taps` (K, M, L or fewer), padded with zeros to the link's L."""
    taps = checked_taps(taps)
    users, antennas, length = taps.shape
    if (users, antennas) != (config.users, config.antennas) or length > config.taps:
        raise BadInput(
            f"the channel's (users, antennas, taps) are {taps.shape}, and the link's are "
            f"{(config.users, config.antennas, config.taps)}"
        )
    return np.pad(taps, [(0, 0), (0, 0), (0, config.taps - length)])


def design_for(
    config: LinkConfig,
    taps: ArrayLike,
    snr: float = DEFAULT_SNR,
    method: str | None = None,
    modulo: ArrayLike | None = None,
    regularise: bool = False,
) -> Design:
    """The design for `taps` at the link's sizes, with an energy of 1 in each symbol period.

    `modulo` is for `stthp`, and other methods do without it. `regularise` is as in `design`.
    """
    method = method or config.method
    config.check_method(method)
    for period in np.asarray(() if modulo is None else modulo, object).flat:
        real_number("modulo", period)
    return design(
        fitted_taps(taps, config),
        method,
        config.block_len,
        config.redundancy,
        block_energy=config.period_of(method),
        noise_power=noise_power_at(snr),
        power=config.power,
        modulo=modulo if METHODS[method].folds else None,
        regularise=regularise,
    )


def csi_message(taps: ArrayLike, snr: float | None = None, draw: int | None = None) -> Pmt:
    """For the `csi` port: a PDU of the taps (K, M, L). `draw` is handed on with the design."""
    values = checked_taps(taps).ravel()
    meta: dict[str, Any] = {} if snr is None else {"snr": real_number("snr", snr)}
    if draw is not None:
        meta["draw"] = whole_number("draw", draw, -1, 1 << 62)
    return pmt.cons(pack(meta), pmt.init_c64vector(len(values), values.tolist()))


def parse_csi_message(message: Pmt, config: LinkConfig) -> tuple[np.ndarray, float | None, int]:
    """The taps, the SNR if it is given, and the draw or -1."""
    meta, body = pmt.PMT_NIL, message
    if pmt.is_pair(message) and pmt.is_uniform_vector(pmt.cdr(message)):
        meta, body = pmt.car(message), pmt.cdr(message)
    if not any(is_kind(body) for is_kind in _TAP_VECTORS):
        raise BadInput("it is neither a vector of taps [user, antenna, tap] nor a PDU of one")
    values, links = pmt.to_python(body), config.users * config.antennas
    if len(values) % links:
        raise BadInput(
            f"its {len(values)} taps do not divide among {config.users} users and "
            f"{config.antennas} antennas"
        )
    taps = fitted_taps(values.reshape(config.users, config.antennas, len(values) // links), config)
    snr, draw = (_number_in(meta, key) for key in ("snr", "draw"))
    if snr is not None:
        noise_power_at(snr)
    return taps, snr, draw if isinstance(draw, int) else -1


def _number_in(meta: Pmt, key: str) -> float | None:
    # Other keys are another block's business, whatever they hold.
    if not pmt.is_dict(meta) or not pmt.dict_has_key(meta, symbol(key)):
        return None
    return unpack(pmt.list1(pmt.assq(symbol(key), meta)))[key]


class CsiPort:
    """Serves the port `csi` of `block`, and publishes each design on its port `precoder`."""

    def __init__(self, block: Block, config: LinkConfig, snr: float | None) -> None:
        self._block, self._config = block, config
        self._snr = DEFAULT_SNR if snr is None else snr
        noise_power_at(self._snr)
        self._latest: tuple[np.ndarray, float | None, int] | None = None
        self._outdated = False
        self._number = -1

    def set_link(self, config: LinkConfig) -> None:
        """The same link, with another method or power rule."""
        self._config = config
        self._design_again()

    def set_snr(self, snr: float) -> None:
        noise_power_at(snr)
        if self._latest and self._latest[1] is not None:
            raise BadInput("the taps on `csi` bring their own SNR; set it at their source")
        self._snr = snr
        self._design_again()

    def on_message(self, message: Pmt) -> None:
        try:
            if not pmt.eq(message, _AGAIN):
                self._latest = parse_csi_message(message, self._config)
            self._outdated = True
        finally:
            # Only the latest taps matter to one that falls behind, even if bad ones follow them.
            if self._outdated and not self._block.nmsgs(symbol("csi")):
                self._publish()

    def _design_again(self) -> None:
        # Setters run on their caller's thread, and designs belong on the block's.
        if self._latest:
            self._block._post(symbol("csi"), _AGAIN)

    def _publish(self) -> None:
        self._outdated = False
        if self._latest:
            taps, snr, draw = self._latest
            given = self._config, taps, self._snr if snr is None else snr
            try:
                made = design_for(*given)
            except TooFewDimensions:  # Only a link that regularises can have such sizes.
                made = design_for(*given, regularise=True)
            self._number += 1
            message = precoder_message(made, self._number, at_once=True, draw=draw)
            self._block.publish("precoder", message)
