"""Gives the users' data to the frame engine in lib/link/mac_tx.h, and says what became of it."""

from functools import partial
from pathlib import Path
from typing import Any

from .. import _native
from .._native import Plan
from ..errors import BadInput
from ..limits import MAX_PDU_BYTES
from ..phy.config import LinkConfig
from ..phy.header import mcs_name
from ..phy.mcs import FOLDED_LDPC, LDPC, ladder
from .files import FileReader
from .queues import PduQueue
from .reports import loss_figures


class MacTx(_native.MacTx):
    """A frame takes `next_frame` and then `encode`. With `repeats` off, a packet is sent once."""

    def __init__(self, config: LinkConfig, session: int, repeats: bool = True) -> None:
        data_len = config.layout.data_len
        fixed = None if config.mcs == "auto" else LDPC.parse(config.mcs, data_len)
        ladders = [ladder(rates, data_len) for rates in (LDPC, FOLDED_LDPC)]
        super().__init__(config, session, repeats, _native.Rates(ladders, fixed))
        self._config, self._paths = config, dict[int, Path]()
        self.queues = [PduQueue() for _ in range(config.users)]
        self.failures: dict[int, str] = {}
        """Why a user's file was given up."""

    def add_pdu(self, user: int, pdu: bytes) -> None:
        arq = self._arq_for(user)
        if len(pdu) > MAX_PDU_BYTES:
            raise BadInput(f"a PDU has {len(pdu)} bytes, and the limit is {MAX_PDU_BYTES}")
        self.queues[user].push(pdu)
        arq.note_queued(self.queues[user].fill)

    def add_file(self, user: int, path: str | Path) -> None:
        if (arq := self._arq_for(user)).has_file:
            earlier = self._paths[user]
            raise BadInput(f"cannot send {path} while {earlier} is under way to the same user")
        arq.start_file(FileReader(path, partial(self.failures.__setitem__, user)))
        self._paths[user] = Path(path)

    def stats(self, user: int) -> dict[str, Any]:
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
        if self.is_closing:
            raise BadInput(
                f"the link has ended, so data for user {user} is dropped; make a new transmitter"
            )
        return self.user(user).arq
