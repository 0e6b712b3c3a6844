"""The gain stages of a virtual SoapySDR receiver. Gains are in dB."""

from .models import ReceiverModel, Stage


class GainStages:
    def __init__(self, model: ReceiverModel) -> None:
        stages = model.stages or (Stage("PGA", model.rx_gain),)
        self.stages = {stage.name: stage for stage in stages}
        self.gains = {stage.name: stage.span[0] for stage in stages}

    @property
    def total(self) -> float:
        return sum(self.gains.values())

    def set(self, name: str, gain: float) -> None:
        stage = self.stages[name]
        low, high, step = stage.span
        if not stage.only or gain in stage.only:
            steps = (min(max(gain, low), high) - low) / step
            self.gains[name] = round(low + step * int(steps + 1e-6), 6)

    def share_out(self, gain: float) -> None:
        """As a driver takes an overall gain: each stage is filled before the next."""
        self.gains = {name: stage.span[0] for name, stage in self.stages.items()}
        for name in self.stages:
            self.set(name, self.gains[name] + gain - self.total)
