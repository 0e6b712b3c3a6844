import pytest
from gnuradio.stbd import _dsp


@pytest.fixture(params=list(_dsp.instruction_sets()))
def instruction_set(request):
    """Runs a test once for each instruction set that this CPU offers."""
    _dsp.restrict_instruction_sets(_dsp.instruction_sets()[request.param])
    yield request.param
    _dsp.restrict_instruction_sets(0)
