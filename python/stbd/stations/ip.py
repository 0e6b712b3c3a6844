"""The flowgraphs of `stbd tx --tun` and `stbd rx --tun`, which run until they are stopped."""

from typing import Any

from ..blocks.radio.tun import tun_endpoint, tun_router
from .rx import RxStation
from .tx import TxStation


class IpTxStation(TxStation):
    """Users may come and go, so it never gives up, and no user counts as lacking its data."""

    def __init__(self, router: tun_router, *parts: Any) -> None:
        super().__init__(*parts)
        self.router = router
        for port in (f"data{user['user']}" for user in self.end.user_stats()):
            self.msg_connect(router, port, self.end, port)
            self.msg_connect(self._feedback, port, router, port)

    def users(self) -> list[dict[str, Any]]:
        pairs = zip(self.end.user_stats(), self.router.user_stats(), strict=True)
        return [user | ip | {"problem": None} for user, ip in pairs]

    def _stalled(self, progress: object) -> bool:
        return False


class IpRxStation(RxStation):
    """Outlasts its transmitter, and gives up only after its timeout without a frame."""

    def __init__(self, endpoint: tun_endpoint, *parts: Any) -> None:
        super().__init__(*parts)
        self._endpoint = endpoint
        self.msg_connect(self.end, "data", endpoint, "data")
        self.msg_connect(endpoint, "data", self._feedback, "data")

    def stats(self) -> dict[str, Any]:
        stats = super().stats() | self._endpoint.stats()
        if not (stats["frames"] and self._was_connected):
            return stats
        problem = "its transmitter's frames stopped coming" if self.timed_out else None
        return stats | {"delivered": not problem, "problem": problem}

    def _is_done(self, transmitter_left: bool) -> bool:
        return False
