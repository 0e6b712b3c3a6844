"""Claims, and the measurements that decide them.

A claim is a function of the results that yields findings, and its docstring words it. Where the
paper uses a word such as "slightly", the figure that stands for it is ours.
"""

from collections.abc import Iterator

from ..points import NotMeasured, Results
from . import ours, paper_rates, paper_sizes
from .verdicts import Claim

__all__ = ["Claim", "judge"]

_TESTS = {"paper": (*paper_rates.TESTS, *paper_sizes.TESTS), "gr-stbd": ours.TESTS}


def judge(results: Results) -> Iterator[Claim]:
    for by, tests in _TESTS.items():
        for test in tests:
            try:
                findings = tuple(test(results))
            except NotMeasured:
                findings = ()
            yield Claim(test.__name__, by, " ".join(str(test.__doc__).split()), findings)
