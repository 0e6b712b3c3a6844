"""When a frame may be built, on a clock that the test moves."""

from gnuradio.stbd.mac.pacing import Pacer, State


def test_frames_run_free_and_the_next_design_is_made_meanwhile():
    pacer = Pacer(lockstep=False)
    for _ in range(3):
        assert (pacer.take_request(), pacer.take_request(), pacer.state) == (
            True,
            False,
            State.READY,
        )
        pacer.note_built()


def test_in_lockstep_each_frame_waits_for_its_own_design():
    time = [0.0]
    pacer = Pacer(lockstep=True, clock=lambda: time[0])
    for frame in range(3):
        assert pacer.take_request()
        pacer.note_plan(frame - 1)
        pacer.note_due(frame + 1, 0.0, urgent=True)
        time[0] += 2.0
        assert (pacer.state, pacer.waited) == (State.DESIGNING, 2.0)
        pacer.note_plan(frame)
        assert pacer.state is State.READY
        pacer.note_built()


def test_a_radio_gets_each_frame_when_it_is_due_and_designed():
    pacer = Pacer(lockstep=False)
    for frame in range(3):
        pacer.note_due(frame, 0.5, urgent=False)
        assert (pacer.take_request(), pacer.state, pacer.idle) == (True, State.DESIGNING, 0.5)
        pacer.note_plan(frame)
        assert pacer.state is State.READY
        pacer.note_built()
        assert (pacer.take_request(), pacer.state) == (False, State.NOT_DUE)
    pacer.forget_radio()
    assert pacer.state is State.READY


def test_a_frame_that_turns_urgent_goes_with_the_design_at_hand():
    pacer = Pacer(lockstep=False)
    pacer.note_due(0, 0.0, urgent=False)
    pacer.take_request()
    pacer.note_due(0, 0.0, urgent=True)
    assert pacer.state is State.READY
    pacer.note_built()
    assert not pacer.take_request()


def test_frames_that_are_urgent_from_the_start_are_designed_one_ahead():
    pacer = Pacer(lockstep=False)
    pacer.note_due(1, 0.0, urgent=True)
    for _ in range(2):
        assert (pacer.take_request(), pacer.state) == (True, State.READY)
        pacer.note_built()
    assert (pacer.take_request(), pacer.state) == (True, State.NOT_DUE)
