import ctypes
import json
import queue
import re
import resource
import subprocess
from contextlib import contextmanager

import numpy as np
import pmt
from gnuradio import gr


def write_files(folder, *sizes):
    """Random files to send: a.bin, b.bin and so on. Returns their names."""
    rng, names = np.random.default_rng(0), [f"{letter}.bin" for letter in "abcd"[: len(sizes)]]
    for name, size in zip(names, sizes, strict=True):
        (folder / name).write_bytes(rng.bytes(size))
    return names


def assert_delivered(folder, names, out="got"):
    """`out` holds each user's file, and nothing else."""
    arrived = {path.name: path.read_bytes() for path in (folder / out).iterdir()}
    sent = {f"user{user}.bin": (folder / name).read_bytes() for user, name in enumerate(names)}
    assert arrived.keys() == sent.keys()
    assert [name for name in sent if arrived[name] != sent[name]] == []


def printed_json(result):
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def finish(process):
    """Waits for a process, and returns what `subprocess.run` would."""
    streams = process.communicate(timeout=200)
    return subprocess.CompletedProcess(process.args, process.returncode, *streams)


def assert_one_line(result, status, cause):
    assert result.returncode == status, result.stderr
    assert re.fullmatch(f"stbd: .*{cause}.*\n", result.stderr), result.stderr


def limit(kind, size):
    """A `preexec_fn` that sets a resource limit. RLIMIT_FSIZE stands in for a full disk."""
    return lambda: resource.setrlimit(kind, (size, size))


def without_priority():
    """A `preexec_fn` for a run that overloads the host, and would starve the tests beside it."""
    pr_capbset_drop, cap_sys_nice = 24, 23  # from linux/prctl.h and linux/capability.h
    ctypes.CDLL(None).prctl(pr_capbset_drop, cap_sys_nice, 0, 0, 0)  # Only root has it to lose.
    resource.setrlimit(resource.RLIMIT_RTPRIO, (0, 0))


@contextmanager
def running(graph):
    graph.start()
    try:
        yield
    finally:
        graph.stop()
        graph.wait()


class Faucet(gr.sync_block):
    """A source that gives what it is sent, and never ends."""

    def __init__(self):
        super().__init__("faucet", None, [np.complex64])
        self.set_min_output_buffer(1 << 17)
        self._waiting, self._rest = queue.SimpleQueue(), np.zeros(0)

    def send(self, samples, tags):
        """Each tag is (offset in `samples`, key, value)."""
        self._waiting.put((samples, tags))

    def work(self, _, outputs):
        if not self._rest.size and not self._waiting.empty():
            self._rest, tags = self._waiting.get()
            for offset, key, value in tags:
                self.add_item_tag(0, self.nitems_written(0) + offset, pmt.intern(key), value)
        count = min(len(self._rest), len(outputs[0]))
        outputs[0][:count], self._rest = self._rest[:count], self._rest[count:]
        return count
