"""Gives the users' data to the frame engine in lib/link/mac_tx.h, and says what became of it."""

import threading
import time
import weakref
from functools import partial
from pathlib import Path
from typing import Any

from .. import _native
from .._native import Plan
from ..errors import BadInput
from ..limits import MAX_PDU_BYTES, whole_number
from ..phy.config import LinkConfig
from ..phy.header import mcs_name
from ..phy.mcs import FOLDED_LDPC, LDPC, ladder
from .files import FileReader
from .queues import QUEUES, PduQueue
from .reports import loss_figures


class MacTx(_native.MacTx):
    """Each `next_frame` overwrites `symbols`. With `repeats` off, a packet is sent once.

    Any thread may call the methods here. Those that it inherits need the `lock`.
    """

    def __init__(self, config: LinkConfig, session: int, repeats: bool = True) -> None:
        data_len = config.layout.data_len
        fixed = None if config.mcs == "auto" else LDPC.parse(config.mcs, data_len)
        ladders = [ladder(rates, data_len) for rates in (LDPC, FOLDED_LDPC)]
        super().__init__(config, session, repeats, _native.Rates(ladders, fixed))
        self._config, self._paths = config, dict[int, Path]()
        self.lock = threading.Lock()
        self.queues = [PduQueue() for _ in range(config.users)]
        self.failures: dict[int, str] = {}
        """Why a user's file was given up."""

    def set_queues(self, kind: str, limit: int, in_sample_time: bool) -> None:
        """Choose how each user's PDUs wait, and up to how many bytes. None may be waiting yet."""
        if not isinstance(kind, str) or kind not in QUEUES:
            raise BadInput(f"a queue must be {' or '.join(QUEUES)}, not {kind!r}")
        whole_number("the queue's limit in bytes", limit, 1, 1 << 40)
        mac, rate = weakref.proxy(self), self._config.symbol_rate  # so that it can be collected
        clock = (lambda: mac.time / rate) if in_sample_time else time.monotonic
        with self.lock:
            if any(self.queues):
                raise BadInput("the queues must be chosen before any PDU is sent")
            self.queues = [QUEUES[kind](limit, clock) for _ in self.queues]

    def add_pdu(self, user: int, data: bytes) -> None:
        """Queue `data`, as a message to the user's data port would."""
        with self.lock:
            arq, pdu = self._arq_for(user), bytes(data)
            if len(pdu) > MAX_PDU_BYTES:
                raise BadInput(f"a PDU has {len(pdu)} bytes, and the limit is {MAX_PDU_BYTES}")
            self.queues[user].push(pdu)
            arq.note_queued(self.queues[user].fill)

    def add_file(self, user: int, path: str | Path) -> None:
        """Send a file, which a file_sink at the user writes out."""
        with self.lock:
            if (arq := self._arq_for(user)).has_file:
                earlier = self._paths[user]
                raise BadInput(f"cannot send {path} while {earlier} is under way to the same user")
            arq.start_file(FileReader(path, partial(self.failures.__setitem__, user)))
            self._paths[user] = Path(path)

    def user_stats(self) -> list[dict[str, Any]]:
        with self.lock:
            return [self._stats(user) for user in range(self._config.users)]

    def _stats(self, user: int) -> dict[str, Any]:
        tx_user = self.user(user)
        arq, forecasts = tx_user.arq, tx_user.forecasts
        return {
            "user": user,
            "frames_served": forecasts.frames,
            "mcs": mcs_name(tx_user.latest, self._config.layout.data_len),
            "reported_sinr_db": tx_user.sinr_db,
            "predicted_sinr_db": forecasts.predicted_sinr_db,
            "csi_age_cost_db": forecasts.age_cost_db,
            "packets_sent": arq.packets_sent,
            "packets_ok": arq.packets_ok,
            **loss_figures(arq.first_tries.made, arq.first_tries.failed),
            "bytes_delivered": arq.bytes_delivered,
            "delivered_at": arq.delivered_at,
            "goodput": 8 * arq.bytes_delivered / max(arq.delivered_at, 1),
            **self.queues[user].stats(),
            "receiver_restarts": tx_user.receivers.handovers,
            "pending": arq.is_busy or user in self.failures,
            "csi_age": self.mean_csi_age,
        }

    def problem(self, user: int, plan: Plan) -> str | None:
        """Why `user`'s data is still owed, if the transmitter can tell. `plan` is the latest."""
        tx_user, config = self.user(user), self._config
        if not tx_user.arq.is_busy:
            return self.failures.get(user)
        if user not in plan.heard:
            return "it is silent: none of its reports arrived"
        if tx_user.receivers.has_rivals:
            return "two receivers answer with its number"
        if plan.problem:
            return f"no design was found: {plan.problem.decode(errors='replace')}"
        if not tx_user.served_at < tx_user.progress_at + 1 < self.frames:
            return None
        frames = "no frame served it" if tx_user.served_at < 0 else "frames stopped serving it"
        if tx_user.granted_at > tx_user.progress_at:
            return f"{frames}: the power rule {config.power} left it off, or its signal is too weak"
        return f"{frames}: the schedule {config.schedule} passed it over, or its reports stopped"

    def _arq_for(self, user: int) -> _native.ArqSender:
        whole_number("user", user, 0, self._config.users - 1)
        if self.is_closing:
            raise BadInput(
                f"the link has ended, so data for user {user} is dropped; make a new transmitter"
            )
        return self.user(user).arq
