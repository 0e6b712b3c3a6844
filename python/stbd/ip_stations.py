"""The flowgraphs of `stbd tx --tun` and `stbd rx --tun`, which run until they are stopped."""

from typing import Any

from .blocks.radio.feedback import feedback_sink, feedback_source
from .blocks.radio.tun import tun_endpoint, tun_router
from .stations import RxStation, TxStation


class IpTxStation(TxStation):
    """Users may come and go, so it never gives up, and no user counts as lacking its data."""

    def route(self, router: tun_router, feedback: feedback_source) -> None:
        self.router = router
        for port in (f"data{user['user']}" for user in self.end.user_stats()):
            self.msg_connect(router, port, self.end, port)
            self.msg_connect(feedback, port, router, port)

    def users(self) -> list[dict[str, Any]]:
        pairs = zip(self.end.user_stats(), self.router.user_stats(), strict=True)
        return [user | ip | {"problem": None} for user, ip in pairs]

    def _stalled(self, progress: object) -> bool:
        return False


class IpRxStation(RxStation):
    """Outlasts its transmitter, and gives up only after its timeout without a frame."""

    def attach(self, endpoint: tun_endpoint, feedback: feedback_sink) -> None:
        self._endpoint = endpoint
        self.msg_connect(self.end, "data", endpoint, "data")
        self.msg_connect(endpoint, "data", feedback, "data")

    def stats(self) -> dict[str, Any]:
        stats = super().stats() | self._endpoint.stats()
        if not (stats["frames"] and self._was_connected):
            return stats
        problem = "its transmitter's frames stopped coming" if self.timed_out else None
        return stats | {"delivered": not problem, "problem": problem}

    def _is_done(self, transmitter_left: bool) -> bool:
        return False
