import numpy as np
import pytest
from gnuradio import stbd
from gnuradio.stbd.channels import open_channel
from gnuradio.stbd.sim.loopback import Conditions, Loopback


@pytest.mark.parametrize("delay, frame_len", [(0, 4096), (0.004, 12288), (0.1, 4096)])
def test_every_frame_that_a_user_hears_is_scored(delay, frame_len, tmp_path):
    (sent := tmp_path / "sent").write_bytes(np.random.default_rng(0).bytes(100_000))
    config, conditions = stbd.LinkConfig(frame_len=frame_len), Conditions(feedback_delay=delay)
    link = Loopback(config, open_channel("paper", 2, 4), conditions, [sent] * 2, tmp_path)
    link.run()
    for score, end in zip(link._scores, link.receivers, strict=True):
        assert score.frames == end.stats()["frames_served"] > 10
