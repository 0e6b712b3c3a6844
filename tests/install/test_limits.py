import resource
from functools import partial
from pathlib import Path

import pytest
from gnuradio.stbd import BadInput, limits
from gnuradio.stbd.channels.impairments import RANGES, WHOLE_RANGES

PAGE = Path(__file__).resolve().parents[2] / "docs/limits.md"


@pytest.mark.parametrize("value", [10**400, float("nan"), float("inf"), True, "1"])
def test_what_is_no_finite_number_is_refused(value):
    with pytest.raises(BadInput, match="snr must be a finite number"):
        limits.real_number("snr", value)


def test_the_manual_states_every_limit():
    page = PAGE.read_text()
    stated = {name: value for name, value in vars(limits).items() if name.startswith("MAX_")}
    assert stated
    for name, value in stated.items():
        forms = [f"{value:,}", f"{value / 2**10:g} KiB", f"{value / 2**20:g} MiB"]
        assert any(f" {form}" in page for form in forms), name


def test_the_manual_gives_a_range_for_every_impairment():
    page = PAGE.read_text()
    assert [name for name in RANGES | WHOLE_RANGES if f"`{name}`" not in page] == []


@pytest.mark.parametrize("megabytes, status", [(2500, 0), (900, 1)])
def test_many_threads_under_a_memory_limit_finish_or_are_refused(run_stbd, megabytes, status):
    limit = partial(resource.setrlimit, resource.RLIMIT_AS, (megabytes << 20,) * 2)
    done = run_stbd("loopback", "--threads", 256, "--bytes", "10k", preexec_fn=limit, timeout=60)
    assert done.returncode == status and done.stderr.count("\n") == status
    assert ("ulimit -v" in done.stderr) == bool(status)
