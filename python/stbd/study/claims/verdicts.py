"""How measurements become verdicts."""

import math
from dataclasses import dataclass

from ..statistics import Estimate


@dataclass(frozen=True)
class Finding:
    """A measured figure, and the range in which a claim needs it to lie."""

    label: str
    measured: Estimate
    least: float = -math.inf
    most: float = math.inf
    unit: str = ""

    @property
    def verdict(self) -> str:
        """Decided only if the whole confidence interval lies inside the range, or outside it."""
        low, high = self.measured.low, self.measured.high
        if self.least <= low and high <= self.most:
            return "holds"
        return "fails" if high < self.least or low > self.most else "unclear"


@dataclass(frozen=True)
class Claim:
    """`by` is "paper" or "gr-stbd". `findings` is empty if the study could not test the claim."""

    name: str
    by: str
    text: str
    findings: tuple[Finding, ...]

    @property
    def verdict(self) -> str:
        verdicts = {finding.verdict for finding in self.findings}
        if not verdicts:
            return "not measured"
        if "fails" in verdicts:
            return "partly" if "holds" in verdicts else "fails"
        return "unclear" if "unclear" in verdicts else "holds"
