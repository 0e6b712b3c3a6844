"""The whole link in one flowgraph, over a simulated channel. A seed gives one result."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..blocks.dropouts import dropouts
from ..blocks.ends import receiver, transmitter
from ..blocks.feedback_channel import LONGEST_DELAY, feedback_channel
from ..blocks.file_sink import file_sink
from ..blocks.flowgraph import top_block
from ..blocks.multipath_channel import multipath_channel
from ..channels import Channel, Impairments
from ..errors import BadInput
from ..limits import real_number
from ..phy.config import LinkConfig
from .scoring import Score

_PATIENCE_FRAMES = 100


@dataclass(frozen=True)
class Conditions:
    """All that the simulated world adds to a channel. The blocks' docstrings give the units."""

    snr: float = 25.0
    impairments: Impairments = field(default_factory=Impairments)
    feedback_delay: float = 0.0
    report_loss: float = 0.0
    silent: Mapping[int, Container[int]] = field(default_factory=dict)
    gaps: float = 0.0
    bursts: float = 0.0
    seed: int = 0


class Loopback(top_block):
    """Sends files[k] to user k, where it arrives as `out`/user{k}.bin. With none it runs on."""

    def __init__(
        self,
        config: LinkConfig,
        channel: Channel,
        conditions: Conditions,
        files: Sequence[Path],
        out: Path,
        prediction: bool = True,
    ) -> None:
        super().__init__("loopback")
        if len(files) > config.users:
            raise BadInput(f"there are {len(files)} files for {config.users} users")
        seed = conditions.seed
        delay = real_number("feedback delay", conditions.feedback_delay, 0, LONGEST_DELAY)
        delay_frames = int(delay * config.symbol_rate / config.layout.data_len)
        patience = _PATIENCE_FRAMES + 4 * (config.users + delay_frames)
        self.transmitter = transmitter(
            config, prediction=prediction, patience=patience, lockstep=True, files=files
        )
        self.air = air = multipath_channel(
            config, channel, conditions.snr, conditions.impairments, seed
        )
        feedback = feedback_channel(config, delay, conditions.report_loss, seed, conditions.silent)
        self.receivers = [receiver(config, user, symbols=True) for user in range(config.users)]
        self.sinks = [file_sink(out / f"user{user}.bin") for user in range(len(files))]
        self._scores = [Score(config, user) for user in range(config.users)]

        for antenna in range(config.antennas):
            self.connect((self.transmitter, antenna), (air, antenna))
        self.msg_connect(self.transmitter, "request", feedback, "request")
        self.msg_connect(feedback, "release", self.transmitter, "release")
        self.msg_connect(feedback, "reports", self.transmitter, "reports")
        for user, (end, score) in enumerate(zip(self.receivers, self._scores, strict=True)):
            damage = []
            if conditions.gaps or conditions.bursts:
                damage = [dropouts(conditions.gaps, conditions.bursts, (seed + user) % 2**64)]
            self.connect((air, user), *damage, end, score.heard)
            self.transmitter.connect((self.transmitter.encoder, user), score.sent)
            self.msg_connect(end, "reports", feedback, "reports")
        self._connected += [score.sent for score in self._scores]
        for end, sink in zip(self.receivers, self.sinks, strict=False):
            self.msg_connect(end, "data", sink, "data")

    def results(self) -> list[dict[str, Any]]:
        """One entry for each user, once the flowgraph has ended."""
        return [self._result(sent) for sent in self.transmitter.user_stats()]

    def _result(self, sent: dict[str, Any]) -> dict[str, Any]:
        user = sent["user"]
        heard, quality = self.receivers[user].stats(), self._scores[user].quality
        sink = self.sinks[user] if user < len(self.sinks) else None
        delivered = sink is None or sink.complete.is_set()
        received = sink.received if sink else 0
        elapsed = self.transmitter.encoder.symbols if sent["pending"] else sent["delivered_at"]
        return {
            "user": user,
            "sinr_db": quality.sinr_db,
            "predicted_sinr_db": sent["predicted_sinr_db"],
            "raw_ber": quality.raw_ber,
            "packets_sent": sent["packets_sent"],
            "packets_ok": heard["packets_ok"],
            "goodput": 8 * received / max(elapsed, 1),
            "mcs": sent["mcs"],
            "bytes_received": received,
            "delivered": delivered,
            "problem": None if delivered else self._problem(user, sent, heard),
        }

    def _problem(self, user: int, sent: dict[str, Any], heard: dict[str, Any]) -> str:
        estimator = self.transmitter.estimator
        if not heard["frames"]:
            return "it found no frame: the SNR is too low or the carrier offset too large"
        if user not in estimator.heard_users():
            return "it is silent: none of its reports arrived"
        if estimator.problem:
            return f"no design was found: {estimator.problem}"
        if sent["mcs"] == "off":
            return "it was switched off as too weak; try --schedule fair or --power equal"
        if not heard["frames_served"]:
            return "it decoded no announcement: the SNR is too low or the Doppler too high"
        return f"its packets or its reports stopped getting through, at {heard['sinr_db']:.1f} dB"
