from gnuradio.stbd import LinkConfig
from gnuradio.stbd.mac.feedback_delay import FeedbackDelay
from gnuradio.stbd.mac.reports import Acknowledgement


def test_a_report_that_was_counted_and_lost_holds_the_link_up_only_once():
    path = FeedbackDelay(users=1, delay=0, checkpoint=0, passes=lambda user, frame: True)
    path.add_frame(0, 0)
    path.add_progress(0, 0, soundings=0, payloads=1)
    assert path.deliver(0) == ([], False)
    path.go_on_without(0)
    assert path.deliver(0) == ([], True)

    report = Acknowledgement(0, 0, 1, 0, 0, b"", 20.0, 1, 1).pack(LinkConfig())
    path.add_frame(1, 100)
    path.add_report(report)
    path.add_progress(0, 1, soundings=0, payloads=2)
    assert path.deliver(100) == ([report], True)


def test_after_a_stop_only_frames_that_were_still_to_be_sent_are_waited_for():
    path = FeedbackDelay(users=2, delay=0, checkpoint=10, passes=lambda user, frame: True)
    for frame in range(3):
        path.add_frame(frame, 100 * frame)
    report = Acknowledgement(0, 0, 0, 0, 0, b"", 20.0, 1, 1).pack(LinkConfig())
    path.add_report(report)
    path.add_progress(0, 0, soundings=0, payloads=1)
    assert path.deliver(200) == ([], False)
    path.note_cut()
    assert path.deliver(200) == ([report], True)
    path.add_frame(3, 300)
    assert path.deliver(300) == ([], False) and path.awaited() == [0, 1]
