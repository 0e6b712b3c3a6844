"""What was acknowledged has arrived, and what has not arrived is reported."""

import gc
import json
import weakref

import numpy as np
import pytest
from gnuradio import blocks, stbd
from loopback.crowded import Link, noise, pdus_in
from support import wait_until

ONE = {"antennas": 1, "users": 1, "method": "stmmse", "taps": 8}


def recorded(pdus, config, **options):
    graph, sink = stbd.top_block(), blocks.vector_sink_c()
    tx = stbd.transmitter(config, csi=np.ones((1, 1, 1)), snr=25, **options)
    graph.connect(tx, sink)
    for pdu in pdus:
        tx.send_pdu(0, pdu)
    tx.close()
    graph.run()
    samples = np.pad(sink.data(), 10_000)
    return samples + noise(len(samples), 1e-3)


def replayed(samples, config):
    graph, rx, inbox = stbd.top_block(), stbd.receiver(config, 0), blocks.message_debug()
    graph.connect(blocks.vector_source_c(samples), rx)
    graph.msg_connect(rx, "data", inbox, "store")
    graph.run()
    return pdus_in(inbox), rx.stats()


@pytest.mark.parametrize("session", [None, 0])
def test_a_neighbour_that_is_heard_clearly_in_a_pause_delivers_nothing(session):
    settings = ONE | {"taps": 16}
    theirs = recorded([b"theirs" * 200] * 40, stbd.LinkConfig(**settings), session=session)

    def pause(samples, times):
        is_paused = (times >= 400_000) & (times < 400_000 + len(theirs))
        return np.where(is_paused, theirs[(times - 400_000) % len(theirs)], samples)

    assert Link(pause, **settings).carry(150_000)["neighbour_frames"] > 3


@pytest.mark.parametrize("cut", [False, True])
def test_a_second_run_with_the_same_session_is_not_taken_for_repeats(cut):
    config = stbd.LinkConfig(**ONE)
    first, second = [b"A" * 9000] * 4, [b"B" * 1000] * 5
    runs = [recorded(pdus, config, session=0) for pdus in (first, second)]
    pdus, _ = replayed(np.concatenate([runs[0][: 160_000 if cut else None], runs[1]]), config)
    assert pdus[-5:] == second and (0 < len(pdus) - 5 < 4 if cut else pdus[:-5] == first)


def test_a_new_receiver_gets_every_pdu_that_the_old_one_had_not():
    link = Link(antennas=2, users=1)
    pdus = [number.to_bytes(2, "big") * 700 for number in range(600)]
    for pdu in pdus:
        link.tx.send_pdu(0, pdu)
    link.start()
    wait_until(lambda: link.inbox.num_messages() >= 300)
    link.stop()
    link.wait()
    link.wire(link.users[0], link.disconnect, link.msg_disconnect)
    link.wire(new := stbd.receiver(link.config, 0), link.connect, link.msg_connect)
    frames = link.tx.encoder.frames
    link.tx.close()
    link.run()
    assert link.tx.encoder.frames < 1.5 * frames + 30  # Its reports count from the first.
    assert set(pdus_in(link.inbox)) == set(pdus) and new.stats()["bytes_delivered"]
    assert link.tx.user_stats()[0]["receiver_restarts"] == 1


def test_a_receiver_that_has_been_replaced_is_freed():
    link = Link(antennas=1, users=1)
    link.start()
    wait_until(lambda: link.users[0].stats()["frames"])
    link.stop()
    link.wait()
    old = weakref.ref(link.users[0].decoder)
    link.wire(link.users.pop(), link.disconnect, link.msg_disconnect)
    link.users.append(stbd.receiver(link.config, 0))
    link.wire(link.users[0], link.connect, link.msg_connect)
    assert link.carry(10_000)["frames"]
    gc.collect()
    assert old() is None
    link.run()


def test_data_for_a_link_that_has_ended_is_refused(tmp_path):
    link = Link(antennas=1, users=1)
    link.carry(10_000)
    (tmp_path / "more").write_bytes(b"more")
    for send, data in (link.tx.send_pdu, b"more"), (link.tx.send_file, tmp_path / "more"):
        with pytest.raises(stbd.BadInput, match="the link has ended"):
            send(0, data)


def test_a_few_spoilt_frames_are_counted_and_do_not_set_the_sinr():
    config = stbd.LinkConfig(**ONE)
    samples = recorded([bytes(10_000)] * 30, config)
    _, calm = replayed(samples, config)
    _, cut = replayed(samples[np.arange(len(samples)) % 330_000 >= 34], config)
    assert (calm["spoilt_frames"], calm["packets_missed"]) == (0, 0)
    assert cut["spoilt_frames"] >= 1 and cut["packets_missed"] > 0
    assert cut["median_sinr_db"] == pytest.approx(calm["sinr_db"], abs=0.5)
    assert cut["sinr_db"] > calm["sinr_db"] - 2


@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize("lost_at", [0, 400_001])
def test_i_and_q_are_paired_anew_after_a_lost_value(swapped, lost_at):
    config, pdus = stbd.LinkConfig(**ONE), [bytes([n]) * 5000 for n in range(20)]
    samples = recorded(pdus, config)
    values = (1j * samples.conj() if swapped else samples).view(float)
    got, stats = replayed(np.delete(values, [lost_at, -1]).view(complex), config)
    assert stats["iq_out_of_step"] and len(got) >= (15 if lost_at else 20)


@pytest.mark.parametrize("skew", [-1, 1])
def test_i_and_q_are_paired_anew_whichever_comes_later(skew):
    config, pdus = stbd.LinkConfig(**ONE), [bytes([n]) * 5000 for n in range(4)]
    samples = recorded(pdus, config)
    got, stats = replayed(samples.real + 1j * np.roll(samples.imag, skew), config)
    assert stats["iq_out_of_step"] and got == pdus


@pytest.mark.parametrize("sends_file", [False, True])
def test_half_a_transmission_is_no_delivery_even_without_out(run_stbd, tmp_path, sends_file):
    config = stbd.LinkConfig(**ONE)
    stbd.save_link(config, tmp_path / "link.toml")
    (tmp_path / "sent").write_bytes(bytes(90_000))
    pdus, files = ([], [tmp_path / "sent"]) if sends_file else ([bytes(9000)] * 10, [])
    samples = recorded(pdus, config, files=files).astype("c8")
    for share, status in (1, 0), (0.5, 1):
        samples[: int(share * len(samples))].tofile(tmp_path / "air.cfile")
        result = run_stbd("rx", "--link=link.toml", "--user=0", "--replay=air.cfile", "--json")
        assert result.returncode == status
        assert json.loads(result.stdout)["users"][0]["delivered"] == (not status)


def test_a_file_sink_that_must_deliver_fails_on_half_a_file(tmp_path):
    config = stbd.LinkConfig(**ONE)
    (tmp_path / "sent").write_bytes(bytes(90_000))
    samples = recorded([], config, files=[tmp_path / "sent"])

    def replay(samples):
        graph, rx = stbd.top_block(), stbd.receiver(config, 0)
        graph.connect(blocks.vector_source_c(samples), rx)
        graph.msg_connect(rx, "data", stbd.file_sink(tmp_path / "got", must_deliver=True), "data")
        graph.run()

    with pytest.raises(stbd.LinkFailure, match="got is not written"):
        replay(samples[: len(samples) // 2])
    replay(samples)
    assert (tmp_path / "got").read_bytes() == bytes(90_000)


@pytest.mark.parametrize("size", [40, 61, 1500, 65_536])
def test_pdus_of_any_size_get_nearly_the_same_goodput(size):
    best, sized = (Link(**ONE | {"taps": 16}).carry(131_072, each) for each in (8192, size))
    assert sized["goodput"] > 0.9 * best["goodput"]


def test_by_default_a_user_that_has_finished_takes_nothing_from_the_rest():
    """Unless its symbols are watched, since a block that takes both users' would then stall."""

    def frames_served(watched):
        config, graph = stbd.LinkConfig(frame_len=4096), stbd.top_block()
        tx, air = stbd.transmitter(config, lockstep=True), stbd.multipath_channel(config)
        feedback, both = stbd.feedback_channel(config), blocks.null_sink(8)
        users = [stbd.receiver(config, user, symbols=watched) for user in range(2)]
        for antenna in range(4):
            graph.connect((tx, antenna), (air, antenna))
        for user, rx in enumerate(users):
            graph.connect((air, user), rx, *[(both, user)] * watched)
            graph.msg_connect(rx, "reports", feedback, "reports")
        graph.msg_connect(tx, "request", feedback, "request")
        for port in "release", "reports":
            graph.msg_connect(feedback, port, tx, port)
        for user in [0] + [1] * 100:
            tx.send_pdu(user, bytes(3000))
        tx.close()
        graph.run()
        assert [rx.stats()["bytes_delivered"] for rx in users] == [3000, 300_000]
        return [rx.stats()["frames_served"] for rx in users]

    alone, padded = frames_served(False), frames_served(True)
    assert alone[0] < 5 and alone[1] < 0.9 * padded[1] and padded[0] == padded[1]


def test_a_user_that_no_frame_serves_is_not_blamed_on_its_signal(run_stbd, tmp_path):
    plugin = "from gnuradio import stbd\nstbd.register_scheduler('first', lambda *_: [0])\n"
    (tmp_path / "mine.py").write_text(plugin)
    done = run_stbd("loopback", "--plugin=mine.py", "--schedule=first", "--bytes=5k")
    assert done.returncode == 1 and "signal" not in done.stderr
    assert "user 1 lacks its data, as no frame served it: the schedule first" in done.stderr
