"""Predictors, schedulers and power rules of one's own, and the busy schedule."""

import importlib.metadata
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import stbd
from gnuradio.stbd.channels import open_channel
from gnuradio.stbd.errors import MethodFailed
from gnuradio.stbd.mac.planning import Planner
from gnuradio.stbd.mac.reports import ChannelReport
from gnuradio.stbd.precoding.registry import Registry

SIZES = {"taps": 9, "block_len": 30, "sps": 1}
TAPS = open_channel("paper", 6, 4).taps


@pytest.fixture(autouse=True)
def forgets_parts():
    yield
    for registry in Registry.every:
        registry.own.clear()


def plans(frames=6, busy=lambda frame: [0, 1], prediction=True, taps=TAPS, **settings):
    """Each report has a phase of its own, as from a real receiver."""
    config = stbd.LinkConfig(**SIZES | settings)
    planner, made = Planner(config, prediction), []
    for frame in range(frames):
        made.append(planner.plan(0, frame, busy(frame))[0])
        planner.look_ahead()
        for user in range(config.users):
            planner.take(ChannelReport(user, 0, frame, 0, 0, taps[user] * 1j**frame, 0.003))
    return made, planner


def test_a_predictor_gets_seconds_and_aligned_reports_and_its_taps_are_used():
    calls = []

    def predict(times, reports, when):
        calls.append((times.copy(), reports.copy(), when))
        taps = reports[-1, ::-1].copy()
        reports[:] = 0
        return taps

    stbd.register_predictor("mine", predict)
    _, planner = plans(prediction="mine", users=1)
    times, reports, when = next(call for call in calls if len(call[0]) == 5)
    assert np.diff(times) == pytest.approx([planner.timeline.seconds] * 4)
    assert 1.3 < (when - times[-1]) / planner.timeline.seconds < 1.6
    np.testing.assert_allclose(reports, [TAPS[0]] * 5, atol=1e-9)
    np.testing.assert_allclose(planner.csi.gather([0])[0], TAPS[0, ::-1], atol=1e-9)


def test_a_poor_predictors_cost_is_measured():
    error = 0.1 * TAPS[3]
    stbd.register_predictor("poor", lambda times, reports, when: reports[-1] + error)
    _, planner = plans(30, prediction="poor", users=1)
    assert planner.csi.gather([0])[2][0] == pytest.approx(np.sum(abs(error) ** 2) / 4, rel=0.15)


def test_a_scheduler_gets_every_user_and_its_choice_is_served():
    calls = []

    def choose(taps, busy, mean_rates):
        calls.append((taps, busy, mean_rates))
        return np.array([5, busy[0]])

    stbd.register_scheduler("mine", choose)
    made, _ = plans(users=6, schedule="mine", busy=lambda frame: [2, 3])
    taps, busy, mean_rates = calls[-1]
    assert (made[-1].users, busy) == ([2, 5], [2, 3])
    np.testing.assert_allclose(abs(taps), abs(TAPS) / 0.003**0.5, rtol=0.02, atol=0.1)
    assert np.flatnonzero(mean_rates > 0.1).tolist() == [2, 5]


@pytest.mark.parametrize("method", ["tr", "jpbd", "stmmse", "stthp"])
def test_a_power_rule_gets_equal_powers_and_is_used_with_no_floor(method):
    def share(design):
        assert design.powers[0] == design.powers[1] and design.precoders.shape[0] == 2
        design.gains.desired[:] = 0
        return [99, 1]

    stbd.register_power("mine", share)
    made = stbd.design(TAPS[:2], method, 30, power="mine")
    assert made.powers == pytest.approx([990, 10]) and made.sinr.all()
    own, equal = (plans(method=method, power=rule)[0][-1].sinr for rule in ("mine", "equal"))
    assert own[0] > equal[0] and own[1] < equal[1] / 20


def test_a_share_of_nothing_switches_a_user_off():
    stbd.register_power("first", lambda design: [1, 0])
    plan = plans(power="first")[0][-1]
    assert plan.sinr[0] > 300 and plan.sinr[1] == 0 and np.isfinite(plan.age_costs_db).all()


def test_the_built_in_rules_can_be_called_alone():
    weak = TAPS[:2] * [[[1]], [[0.2]]]
    equal, best = (stbd.design(weak, "stzf", 30, power=rule) for rule in ("equal", "sum-rate"))
    assert 1000 * stbd.POWER_RULES["sum-rate"](equal) == pytest.approx(best.powers)
    taps, rates = TAPS * 20, np.array([1, 1, 1, 1, 1e-3, 1])
    taps[1] = 0
    assert stbd.SCHEDULERS["all"](taps, [0], rates) == [0, 2, 3, 4, 5]
    assert stbd.SCHEDULERS["busy"](taps, [0, 1, 3], rates) == [0, 3]
    assert stbd.SCHEDULERS["fair"](taps, range(6), rates) == [4]


@pytest.mark.parametrize(
    "setting, result, cause",
    [
        ("prediction", np.ones((9, 4)), r"predictor bad .* shape \(4, 9\), not \(9, 4\)"),
        ("prediction", np.full((4, 9), np.nan), "NaN"),
        ("prediction", np.zeros((4, 9)), "0 times as large"),
        ("prediction", None, "not NoneType"),
        ("power", [1, 2, 3], r"power rule bad .* shape \(2,\), not \(3,\)"),
        ("power", [1, np.nan], "NaN"),
        ("power", [1, -1], "0 or more"),
        ("power", [0, 0], "not all 0"),
        ("power", [1j, 1], "real shares"),
        ("schedule", [0, 2], "scheduler bad .* from 0 to 1, not 2"),
        ("schedule", [True, False], "not True"),
        ("schedule", [0, 0], "twice"),
        ("schedule", 1, "a list of users"),
        *[
            (setting, None, "raised ZeroDivisionError at test_own_parts.py, line")
            for setting in ("prediction", "power", "schedule")
        ],
    ],
)
def test_a_bad_part_ends_the_run_with_its_name_and_the_cause(setting, result, cause):
    for register in stbd.register_predictor, stbd.register_power, stbd.register_scheduler:
        register("bad", lambda *_: 1 / 0 if "raised" in cause else result)
    with pytest.raises(MethodFailed, match=cause):
        plans(**{setting: "bad"})


def test_a_scheduler_may_choose_nobody_but_not_too_many():
    stbd.register_scheduler("none", lambda *_: [])
    stbd.register_scheduler("many", lambda *_: range(5))
    assert plans(schedule="none")[0][-1].design == -1
    with pytest.raises(MethodFailed, match="5 users, and 4 antennas"):
        plans(users=6, schedule="many")


def test_names_are_checked():
    with pytest.raises(stbd.BadInput, match="fair is built in"):
        stbd.register_scheduler("fair", max)
    with pytest.raises(stbd.BadInput, match="needs a function"):
        stbd.register_power("mine", [1, 2])
    with pytest.raises(stbd.BadInput, match=r"one of all, busy, fair, not 'bsy'; --plugin"):
        stbd.LinkConfig(schedule="bsy")


def test_an_installed_package_offers_its_parts(monkeypatch):
    entry = importlib.metadata.EntryPoint("strongest", "operator:attrgetter", "")
    monkeypatch.setattr(type(entry), "load", lambda _: lambda design: design.sinr)
    offered = {"gnuradio.stbd.power_rules": [entry]}
    monkeypatch.setattr(importlib.metadata, "entry_points", lambda group: offered.get(group, []))
    equal, own = (stbd.design(TAPS[:2], "stzf", 30, power=rule) for rule in ("equal", "strongest"))
    assert own.powers == pytest.approx(1000 * equal.sinr / equal.sinr.sum())


@pytest.mark.parametrize("users, plain", [(2, "all"), (6, "fair")])
def test_a_receiver_needs_no_word_of_them(users, plain, tmp_path):
    stbd.register_power("mine", max)
    stbd.register_scheduler("mine", max)
    own = stbd.LinkConfig(users=users, power="mine", schedule="mine")
    stbd.save_link(own, tmp_path / "link.toml")
    stbd.POWER_RULES.own.clear()
    loaded, default = (
        stbd.load_link(tmp_path / "link.toml"),
        stbd.LinkConfig(4, users, schedule=plain),
    )
    for link in loaded, replace(default, schedule="busy"):
        assert (link.fingerprint, link.on_air) == (default.fingerprint, default)
    with pytest.raises(stbd.BadInput, match="power rule mine is a plug-in's"):
        Planner(loaded)


def test_busy_serves_a_user_as_soon_as_it_has_data():
    busy = [[0]] * 20 + [[0, 4], [], [3], [1, 2, 3]] + [list(range(6))] * 70
    made, _ = plans(len(busy), busy.__getitem__, users=6, schedule="busy")
    groups = [list(plan.users) for plan in made]
    assert groups[19:24] == [[0], [0, 4], [0, 4], [3], [1, 2, 3]]
    assert {user for group in groups[24:] for user in group} == set(range(6))
    assert made[19].sinr == pytest.approx(plans(20, users=1)[0][-1].sinr)


@pytest.mark.parametrize("busy, mentions", [([0], True), ([], False), ([0, 1, 2], False)])
def test_all_mentions_busy_when_padding_costs_much(busy, mentions):
    made, planner = plans(110, lambda frame: busy, users=4, method="stmmse", schedule="all")
    assert made[-1].users == [0, 1, 2, 3]
    assert ["--schedule busy" in text for text in planner.warnings.values()] == [True] * mentions
