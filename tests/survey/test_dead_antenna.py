"""The link and the advice name a dead antenna, and do not blame the users for it."""

import numpy as np
from survey.rooms import paper_taps


def test_it_is_not_blamed_on_users_that_are_alike(run_stbd, tmp_path):
    np.save(tmp_path / "cut.npy", paper_taps(2, 2) * np.array([1, 0.003])[:, None])
    loopback = run_stbd("loopback", "--channel", "cut.npy", "--bytes", 20_000)
    design = run_stbd("design", "cut.npy", "--method", "stmmse")
    for words in loopback.stderr, design.stdout:
        assert "user hears antenna 1" in words and "alike" not in words
