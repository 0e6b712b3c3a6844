"""The whole link in one flowgraph, over a simulated channel. A seed gives one result."""

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._native import Frame
from ..blocks.ends import receiver, transmitter
from ..blocks.runtime.flowgraph import top_block
from ..blocks.rx.file_sink import file_sink
from ..blocks.sim.dropouts import dropouts
from ..blocks.sim.feedback_channel import feedback_channel
from ..blocks.sim.multipath_channel import multipath_channel
from ..blocks.tx.frame_source import FrameSource
from ..channels import Channel, Impairments
from ..mac.files import check_sendable
from ..mac.outputs import arrival
from ..phy.config import LinkConfig
from .scoring import Score

_SHORT_HEAD_SNR_DB = 5.0  # below this, a user in a fade may not hear a short head


@dataclass(frozen=True)
class Conditions:
    """All that the simulated world adds to a channel. The blocks' docstrings give the units."""

    snr: float | tuple[float, ...] = 25.0
    impairments: Impairments = field(default_factory=Impairments)
    feedback_delay: float = 0.0
    report_loss: float = 0.0
    silent: Mapping[int, Container[int]] = field(default_factory=dict)
    gaps: float = 0.0
    bursts: float = 0.0
    seed: int = 0


class Loopback(top_block):
    """Sends files[k] to user k, where it arrives in `out` as `arrival` says. With none it runs on.

    A transfer that outlasts a recorded channel fails there and then.
    """

    def __init__(
        self,
        config: LinkConfig,
        channel: Channel,
        conditions: Conditions,
        files: Sequence[Path],
        out: Path,
        prediction: bool | str = True,
    ) -> None:
        super().__init__("loopback")
        sizes = [check_sendable(file) for file in files]
        self.total_bytes = None if None in sizes else sum(filter(None, sizes))
        seed, delay = conditions.seed, conditions.feedback_delay
        feedback = feedback_channel(config, delay, conditions.report_loss, seed, conditions.silent)
        self.feedback = feedback
        patience = FrameSource.patience_for(config, delay)
        self.transmitter = transmitter(
            config, prediction=prediction, patience=patience, lockstep=True, files=files
        )
        self.transmitter.encoder.waits_for_data = True  # A slow source then spoils no figure.
        self.air = air = multipath_channel(
            config, channel, conditions.snr, conditions.impairments, seed, repeat=True
        )
        self.receivers = [receiver(config, user) for user in range(config.users)]
        self.sinks = [file_sink(arrival(out, user)) for user in range(len(files))]
        is_weak = config.head == "short" and bool(np.min(conditions.snr) < _SHORT_HEAD_SNR_DB)
        self._weak_signal_advice = " (--head long reaches weaker users)" * is_weak
        self._scores = [Score(config, user, delay) for user in range(config.users)]

        for antenna in range(config.antennas):
            self.connect((self.transmitter, antenna), (air, antenna))
        self.msg_connect(self.transmitter, "request", feedback, "request")
        self.msg_connect(feedback, "release", self.transmitter, "release")
        self.msg_connect(feedback, "reports", self.transmitter, "reports")
        for user, (end, score) in enumerate(zip(self.receivers, self._scores, strict=True)):
            damage = []
            if conditions.gaps or conditions.bursts:
                damage = [dropouts(conditions.gaps, conditions.bursts, (seed + user) % 2**64)]
            self.connect((air, user), *damage, end)
            end.decoder.on_symbols = score.note_heard
            if user < len(files) and (sink := self.sinks[user]).buffer is not None:
                self.msg_connect(end, "reports", sink, "reports")  # for a slow reader's sake
                self.msg_connect(sink, "reports", feedback, "reports")
            else:
                self.msg_connect(end, "reports", feedback, "reports")
        self.transmitter.encoder.on_frame = partial(
            _note_sent,
            self._scores,
            self.transmitter.estimator.end_history,
            channel if files else None,
        )
        for end, sink in zip(self.receivers, self.sinks, strict=False):
            self.msg_connect(end, "data", sink, "data")

    def results(self) -> list[dict[str, Any]]:
        """One entry for each user, once the flowgraph has ended."""
        return [self._result(sent) for sent in self.transmitter.user_stats()]

    def _result(self, sent: dict[str, Any]) -> dict[str, Any]:
        user = sent["user"]
        heard, quality = self.receivers[user].stats(), self._scores[user].quality
        sink = self.sinks[user] if user < len(self.sinks) else None
        delivered = sink is None or sink.is_delivered
        received = sink.received if sink else 0
        elapsed = self.transmitter.encoder.symbols if sent["pending"] else sent["delivered_at"]
        return {
            "user": user,
            **{
                name: getattr(quality, name)
                for name in ("sinr_db", "median_sinr_db", "spoilt_frames")
            },
            "predicted_sinr_db": sent["predicted_sinr_db"],
            "raw_ber": quality.raw_ber,
            "packets_sent": sent["packets_sent"],
            "packets_ok": heard["packets_ok"],
            "packets_failed": sent["packets_failed"],
            "bler": 1.0 if sent["packets_sent"] and not heard["packets_ok"] else sent["bler"],
            "goodput": 8 * received / max(elapsed, 1),
            **{name: sent[name] for name in ("mcs", "csi_age", "csi_age_cost_db")},
            "bytes_received": received,
            "delivered": delivered,
            "problem": (sink.problem or self._problem(user, heard)) + sink.note
            if sink and not delivered
            else None,
        }

    def _problem(self, user: int, heard: dict[str, Any]) -> str:
        if not heard["frames"]:
            return (
                "it found no frame: too little signal, too much interference, or too large a "
                f"carrier or clock offset{self._weak_signal_advice}"
            )
        if problem := self.transmitter.problem(user):
            return problem
        if not heard["frames_served"]:
            causes = "too little signal, or too much interference, Doppler or clock error"
            return f"it decoded no control message: {causes}{self._weak_signal_advice}"
        return f"its packets or its reports stopped getting through, at {heard['sinr_db']:.1f} dB"


def _note_sent(
    scores: Sequence[Score],
    on_close: Callable[[], None],
    must_last: Channel | None,
    frame: Frame,
    symbols: np.ndarray,
) -> None:
    if must_last and frame.grants:
        must_last.check_lasts(frame.time)
    if frame.header.closing:
        on_close()
    for score in scores:
        score.note_sent(frame, symbols)
