"""`stbd tx` and `stbd rx` beside another bench, and with a disk that fills."""

import sys

from radio.lab import free_address
from radio.support import assert_delivered, finish, printed_json, write_files
from support import wait_until

# The last bytes of a file wait in a buffer, so a full disk shows only as it is closed.
FULL_DISK = """
import resource, sys
from gnuradio.stbd.cli.main import main
from gnuradio.stbd.files.atomic import AtomicFile

def commit(self, usual=AtomicFile.commit):
    resource.setrlimit(resource.RLIMIT_FSIZE, (1, 1))
    usual(self)

AtomicFile.commit = commit
sys.exit(main())
"""


def test_a_waiting_user_outlasts_neighbours_with_other_settings_and_with_its_own(lab, tmp_path):
    (*names, their_name), theirs = write_files(tmp_path, 50_000, 30_000), free_address()
    waiting = lab.rx(0, "--json")
    wait_until(lambda: len(lab.world.captures) == 1)
    assert finish(lab.tx("--block-len", 128, "--feedback", theirs, "--timeout", 2)).returncode == 1
    their_user = lab.rx(1, "--user", 0, "--feedback", theirs, "--out", "theirs")
    for process in lab.tx("--feedback", theirs, "--send", their_name), their_user:
        assert finish(process).returncode == 0
    assert waiting.poll() is None
    assert finish(lab.tx("--send", *names)).returncode == 0
    assert printed_json(finish(waiting))["users"][0]["delivered"]
    assert_delivered(tmp_path, names)


def test_a_disk_that_fills_in_the_last_frame_fails_the_transmitter_too(lab, tmp_path):
    names = write_files(tmp_path, 16_000)
    radio = lab._radio(lab.server.rx_args(0))
    user = lab.start(sys.executable, "-c", FULL_DISK, "rx", *radio, "--user=0", "--out=got")
    sent, heard = finish(lab.tx("--send", *names, "--timeout", 6)), finish(user)
    assert heard.returncode == 1 and "cannot write" in heard.stderr
    assert sent.returncode == 1 and "user 0 lacks its data" in sent.stderr
