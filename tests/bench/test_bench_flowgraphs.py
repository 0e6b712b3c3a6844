import json


def test_the_flowgraph_rows_agree_with_their_peers(run_stbd):
    done = run_stbd("bench", "--rows", 7, 8, 9, "--rounds", 1, "--json")
    assert done.returncode == 0, done.stderr
    ratios = json.loads(done.stdout)["ratios"]
    assert set(ratios) > {
        "flowgraph_vs_kernel",
        "flowgraph_vs_multiply_matrix",
        "receiver_vs_ofdm_rx",
    }
    assert min(ratios.values()) > 0
