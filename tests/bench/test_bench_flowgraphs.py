import json

from gnuradio import stbd
from gnuradio.stbd.bench import Session, scaling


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


def test_the_transmitters_stages_share_its_time_and_the_pool_is_left_as_it_was():
    threads = stbd.get_threads()
    with Session(rounds=1) as session:
        rows = scaling.transmitter_by_size(session, ((16, 4),))
        figures = {row.name.removeprefix("transmitter_16x4_"): row.values[0] for row in rows}
    shares = [figures[stage] for stage in ("mac", "prediction", "design", "precoding")]
    assert min(shares) > 0 and sum(shares) < 100 and 0 < figures["serial_frames"] < 100
    assert figures["threads_1"] > 0 and figures[f"threads_{threads}"] > 0
    assert stbd.get_threads() == threads
