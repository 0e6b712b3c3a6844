"""Chooses each method's block length, redundancy and frame length, and then the method."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...errors import BadInput, MethodFailed
from ...long_work import interruptibly, ticking
from ...phy.config import LinkConfig
from ...precoding import BUILT_IN, METHODS, redundancy_for
from .air import Scene
from .model import EXACT_FRAMES, Model, Prediction

DRAWS = 3
"""Of the fading, for a choice that does not rest on one draw's luck."""

_BLOCK_LENS = (16, 32, 64, 128, 256, 512, 1024)
_FRAME_LENS = (4096, 6144, 8192, 12288, 16384, 24576, 32768, 49152, 65536)
_FIRST_BLOCK_LEN = 128
# The work of a design with a null space grows as B³, and under motion it is done over and over.
_LONGEST_DENSE_BLOCK = {"still": 256, "moving": 128}
_JOINT_HANDICAP = 0.98  # for the design that every user has to repeat
_LATENCY_HANDICAP = 0.007  # a frame or a block twice as long must gain 0.5%
_CONTENDER = 0.9  # of the best goodput; the other methods get less of the search's time
_ROUGH_FRAMES = 24
_WELL_HEARD, _BARELY_HEARD = 0.99, 0.1
# In K·Br·(K·L)² operations, those of a banded solve.
_MOST_WORK = {"banded": 2e8, "dense": 1e7}
_WORK_IN_A_COURSE = 1e9

Sizes = dict[str, Any]
"""The fields in which a link differs from the base."""


@dataclass(frozen=True)
class Choice:
    links: dict[str, Prediction]
    """Each method's best."""
    refused: dict[str, str]
    """Why the others have none."""

    @property
    def best(self) -> Prediction:
        most = max(len(link.goodput) for link in self.links.values())
        return max((link for link in self.links.values() if len(link.goodput) == most), key=_merit)


def choose(
    scene: Scene, base: LinkConfig, methods: Sequence[str], fixed: Mapping[str, Any]
) -> Choice:
    """The best links that differ from `base` in none of the settings in `fixed`.

    Raises BadInput if there are none.
    """
    return _Search(scene, base, fixed).run(methods)


def _merit(link: Prediction | None) -> float:
    if link is None:
        return -1.0
    config = link.config
    handicap = _JOINT_HANDICAP if METHODS[config.method].joint else 1.0
    return link.mean * handicap * (config.frame_len * config.block_len) ** -_LATENCY_HANDICAP


class _Search:
    def __init__(self, scene: Scene, base: LinkConfig, fixed: Mapping[str, Any]) -> None:
        self._model, self._fixed = Model(scene), fixed
        self._still = Model(replace(scene, doppler=0.0)) if scene.doppler else self._model
        self._base = self._with_head(base)
        self._refused: dict[str, str] = {}

    def run(self, methods: Sequence[str]) -> Choice:
        links = {}
        for method in ticking(methods, " methods"):
            if link := self._on_a_still_channel(method, is_alone=len(methods) == 1):
                links[method] = link
        if links and self._model.scene.doppler:
            links = self._in_motion(links)
        if not links:
            raise BadInput(self._refused.get("stmmse") or next(iter(self._refused.values())))
        return Choice(links, {m: why for m, why in self._refused.items() if m not in links})

    def _with_head(self, base: LinkConfig) -> LinkConfig:
        """The shortest head that every user hears."""
        for head in [base.head] if "head" in self._fixed else base.wave.heads:
            base = replace(base, head=head)
            if min(heard := self._model.heard(base)) > _WELL_HEARD:
                break
        if min(heard) < _BARELY_HEARD:
            raise BadInput(
                f"user {heard.index(min(heard))} has too little signal to decode a {base.head} "
                "head, which is sent without beamforming"
            )
        return base

    def _on_a_still_channel(self, method: str, is_alone: bool) -> Prediction | None:
        """Sizes are cheap to try here, since a design lasts for ever."""
        ranges = self._ranges(method)
        first = min(ranges["block_len"], key=lambda size: abs(size - _FIRST_BLOCK_LEN))
        sizes = {"method": method, "block_len": first, "frame_len": self._base.frame_len}
        for redundancy in ranges["redundancy"]:
            sizes["redundancy"] = redundancy
            if not (is_alone or method == "stmmse" or self._is_affordable(sizes)):
                self._refused[method] = f"{method} would take too long to model at this size"
                return None
            if link := self._predict(self._still, sizes):
                return self._climb(link, ranges, lambda sizes: self._predict(self._still, sizes))
        return None

    def _in_motion(self, still: dict[str, Prediction]) -> dict[str, Prediction]:
        """The frame length that suits the leader suits the others, so only a leader climbs."""

        def thoroughly(sizes: Sizes) -> Prediction | None:
            return self._predict(self._model, sizes, DRAWS)

        def with_frames_of(frame_len: int, link: Prediction) -> Sizes:
            """A short frame has no room for the pilots of a long block."""
            sizes = _sizes(link.config) | {"frame_len": frame_len}
            start = self._predict(self._still, sizes) or link
            ranges = self._ranges(link.config.method, but={"frame_len"})
            best = self._climb(start, ranges, lambda sizes: self._predict(self._still, sizes))
            return _sizes(best.config)

        links: dict[str, Prediction] = {}
        ranked = sorted(
            still.values(), key=lambda link: (_is_dense(link.config.method), -link.mean)
        )
        frame_len = self._base.frame_len
        for link in ticking(ranked, " methods"):
            sizes, leader = (
                with_frames_of(frame_len, link),
                max(links.values(), key=_merit, default=None),
            )
            if link.mean < _CONTENDER * ranked[0].mean * _CONTENDER:
                moving = self._predict(self._model, sizes, frames=_ROUGH_FRAMES)
            else:
                moving = self._predict(self._model, sizes)
            if moving and (not leader or moving.mean > _CONTENDER * leader.goodput[0].sum()):
                moving = thoroughly(sizes)
            if moving and _merit(moving) > _merit(leader):
                moving = self._climb(moving, self._ranges(link.config.method), thoroughly)
                frame_len = moving.config.frame_len
            if moving:
                links[link.config.method] = moving
        return {method: links[method] for method in still if method in links}

    def _ranges(self, method: str, but: Collection[str] = ()) -> dict[str, Sequence[int]]:
        taps = self._base.taps
        longest = _LONGEST_DENSE_BLOCK["moving" if self._model.scene.doppler else "still"]
        redundancies = (1, (taps + 3) // 4, (taps + 1) // 2, taps, 2 * taps)
        ranges: dict[str, Sequence[int]] = {
            "frame_len": _FRAME_LENS,
            "block_len": [size for size in _BLOCK_LENS if size <= longest or not _is_dense(method)],
            "redundancy": sorted({redundancy_for(method, taps, each) for each in redundancies}),
        }
        return {
            name: [self._fixed[name]] if name in self._fixed else values
            for name, values in ranges.items()
            if name not in but
        }

    def _climb(
        self,
        best: Prediction,
        ranges: Mapping[str, Sequence[int]],
        predict: Callable[[Sizes], Prediction | None],
    ) -> Prediction:
        """Step along each of `ranges` for as long as that gains."""

        def step(name: str, direction: int) -> Prediction | None:
            now = getattr(best.config, name)
            beyond = [value for value in ranges[name][::direction] if (value - now) * direction > 0]
            sizes = _sizes(best.config) | {name: value for value in beyond[:1]}
            return predict(sizes) if beyond and self._is_affordable(sizes) else None

        start = None
        while best is not start:
            start = best
            for name in ranges:
                for direction in (-1, 1):
                    while (link := step(name, direction)) and _merit(link) > _merit(best):
                        best = link
        return best

    def _predict(
        self, model: Model, sizes: Sizes, draws: int = 1, frames: int = EXACT_FRAMES
    ) -> Prediction | None:
        if model.scene.doppler:
            affordable = int(_WORK_IN_A_COURSE / self._work(sizes))
            frames = min(frames, max(affordable, _ROUGH_FRAMES // 2))
        try:
            config = replace(self._base, **sizes)
            return interruptibly(lambda: model.predict(config, draws, frames))
        except MethodFailed:
            raise
        except BadInput as error:
            self._refused.setdefault(sizes["method"], str(error))
            return None

    def _work(self, sizes: Sizes) -> int:
        users, taps = self._base.users, self._base.taps
        return int(users * (sizes["block_len"] + sizes["redundancy"] + taps) * (users * taps) ** 2)

    def _is_affordable(self, sizes: Sizes) -> bool:
        return self._work(sizes) <= _MOST_WORK["dense" if _is_dense(sizes["method"]) else "banded"]


def _is_dense(method: str) -> bool:
    """Whether its design holds matrices as large as a block, and not just a band."""
    return METHODS[method].needs_null_space or method not in BUILT_IN


def _sizes(config: LinkConfig) -> Sizes:
    names = "method", "block_len", "redundancy", "frame_len"
    return {name: getattr(config, name) for name in names}
