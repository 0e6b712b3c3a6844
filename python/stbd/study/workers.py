"""Where trials run: local processes, or a Dask cluster."""

import logging
import re
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import joblib

from .. import __version__, limits
from ..errors import BadInput, LinkFailure

if [int(part) for part in re.findall(r"\d+", joblib.__version__)[:2]] < [1, 5]:
    raise ImportError(f"the study needs joblib 1.5 or later, not {joblib.__version__}")

_WAIT_SECONDS = 10
_ADDRESS = re.compile(r"((tcp|tls)://)?([\w.-]+|\[[\da-fA-F:]+\]):(?P<port>\d{1,5})")
_OPTIONS = {"return_as": "generator_unordered", "batch_size": 1}


@contextmanager
def open_workers(count: int | None, scheduler: str | None) -> Iterator[joblib.Parallel]:
    """`count` local processes (None for every core), or the Dask cluster at `scheduler`."""
    if count is not None:
        limits.whole_number("the number of jobs", count, 1, limits.MAX_STUDY_JOBS)
    if scheduler is None:
        try:
            yield joblib.Parallel(n_jobs=count or -1, **_OPTIONS)
        except BrokenExecutor:
            raise LinkFailure("a worker ran out of memory, crashed or was killed") from None
        return
    with _connect(scheduler) as client:
        yield joblib.Parallel(n_jobs=-1, backend=_Cluster(client), **_OPTIONS)


@contextmanager
def _connect(scheduler: str) -> Iterator[Any]:
    address = _ADDRESS.fullmatch(scheduler)
    if not address or not 0 < int(address["port"]) < 1 << 16:
        raise BadInput(f"a Dask scheduler's address is tcp://HOST:PORT, not {scheduler!r}")
    try:
        from distributed import Client
    except ImportError:
        raise LinkFailure("a cluster needs Dask: pip install 'dask[distributed]'") from None
    # Failures reach the user as one line, so Dask need not log them as well.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    with Client(scheduler, timeout=_WAIT_SECONDS, set_as_default=False) as client:
        try:
            client.wait_for_workers(1, timeout=_WAIT_SECONDS)
        except TimeoutError:
            raise LinkFailure(f"the cluster at {scheduler} has no workers") from None

        def installed_version() -> str:  # Sent by value, so that any worker can load it.
            try:
                return import_module("gnuradio.stbd").__version__
            except ImportError:
                return "none"

        for worker, version in client.run(installed_version).items():
            if version != __version__:
                raise LinkFailure(f"{worker} needs gr-stbd {__version__}, and has {version}")
        yield client


class _Cluster(joblib.ParallelBackendBase):
    """Runs joblib's tasks on a Dask client.

    joblib's own Dask backend waits for ever once a task is lost, and leaves a cluster of one thread
    idle while it works locally.
    """

    supports_retrieve_callback = True

    def __init__(self, client: Any) -> None:
        super().__init__()
        self._client = client

    def effective_n_jobs(self, n_jobs: int) -> int:
        return max(2, sum(self._client.nthreads().values()))

    def submit(self, func: Callable[[], Any], callback: Callable[[Any], None]) -> Any:
        future = self._client.submit(func, pure=False)
        future.add_done_callback(callback)
        return future

    def retrieve_result_callback(self, future: Any) -> Any:
        try:
            return future.result()
        except BadInput:
            raise
        except Exception as error:
            raise LinkFailure(f"the cluster failed ({error!r})") from error
