"""Chooses each method's block length, redundancy, frame length and head, and then the method.

It steps along one setting at a time for as long as that gains, and on a still channel also tries
double steps. Under motion it steps only for a method that takes the lead, and the others get the
leader's frame length. Settings that would each take seconds are skipped.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

from ...errors import BadInput, MethodFailed
from ...host.long_work import interruptibly, ticking
from ...phy.config import LinkConfig
from ...phy.layout import HEADS
from ...precoding import BUILT_IN, METHODS, redundancy_for
from .model import EXACT_FRAMES, Model, Prediction
from .phy_abstraction import Scene

CHOSEN = ("method", "block_len", "redundancy", "frame_len", "head")

_BLOCK_LENS = (16, 32, 64, 128, 256, 512, 1024)
_FRAME_LENS = (4096, 6144, 8192, 12288, 16384, 24576, 32768, 49152, 65536)
_FIRST_BLOCK_LEN = 128
_USUAL_FRAME_CYCLES = 0.016  # of the Doppler shift; where the search starts under motion
# The work of a design with a null space grows as B³, and under motion it is done over and over.
_LONGEST_DENSE_BLOCK = {"still": 256, "moving": 128}
_PLAIN = "stmmse"  # serves every size, at little cost
_HANDICAP = 0.99  # of the others
_LATENCY_HANDICAP = 0.007  # a frame or a block twice as long must gain 0.5%
_WELL_HEARD, _BARELY_HEARD = 0.99, 0.1  # shares of frames

_DRAWS = 2  # of the fading, so that a choice does not rest on one draw's luck
_REPEATS = 4  # of the noise for the final figure, since it decides where users put their windows
_OUTCLASSED = 0.6  # of the best goodput; such a method is followed through few frames
_FEW_FRAMES, _TRIAL_FRAMES = 12, 96
# In K·Br·(K·L)² operations, those of a banded solve.
_MOST_WORK = {"banded": 6e7, "dense": 1e7}
_WORK_IN_A_TRIAL = 2e8

Setting = dict[str, Any]
"""The fields in CHOSEN."""
Ranges = Mapping[str, Sequence[Any]]


class Choice(NamedTuple):
    method: str
    links: dict[str, Prediction]
    """Each method's best."""
    refused: dict[str, str]
    """Why the others have none."""

    @property
    def best(self) -> Prediction:
        return self.links[self.method]


def choose(
    scene: Scene, base: LinkConfig, methods: Sequence[str], fixed: Mapping[str, Any]
) -> Choice:
    """The best links that are `base` but for CHOSEN, and keep the settings in `fixed`.

    Raises BadInput if there are none.
    """
    return _Search(scene, base, fixed).run(methods)


class _Search:
    def __init__(self, scene: Scene, base: LinkConfig, fixed: Mapping[str, Any]) -> None:
        self._base, self._fixed, self._moves = base, fixed, bool(scene.pace)
        self._model = Model(scene)
        self._still = (
            Model(replace(scene, doppler=0.0, channel=replace(scene.channel, motion=None)))
            if self._moves
            else self._model
        )
        self._heads = self._useful_heads()
        self._refused: dict[str, str] = {}

    def run(self, methods: Sequence[str]) -> Choice:
        links = {}
        for method in ticking(methods, " methods"):
            must = len(methods) == 1 or METHODS[method].depends_on_snr  # those tend to win
            if link := self._first_link(method, must):
                links[method] = self._climb(link, self._ranges(method), self._when_still)
        if links and self._moves:
            links = self._in_motion(links)
        if not links:
            raise BadInput(self._refused.get(_PLAIN) or next(iter(self._refused.values())))
        best = max(links.values(), key=lambda link: (link.draws, _merit(link)))
        frames = self._frames(10 * _WORK_IN_A_TRIAL, EXACT_FRAMES) if self._moves else EXACT_FRAMES
        repeats = _REPEATS if self._is_affordable(_setting(best)) else 1
        best = self._predict(self._model, _setting(best), _DRAWS, frames, repeats) or best
        if not best.is_decodable:
            raise BadInput(f"no user would have an SINR above {best.sinr_db[0].max():.0f} dB")
        refused = {method: why for method, why in self._refused.items() if method not in links}
        return Choice(best.config.method, links | {best.config.method: best}, refused)

    def _useful_heads(self) -> list[str]:
        """Those that every user hears, up to the first that none misses."""
        heads = []
        for head in [self._fixed["head"]] if "head" in self._fixed else HEADS:
            heard = self._model.heard(replace(self._base, head=head))
            heads += [head] * (min(heard) > _BARELY_HEARD)
            if min(heard) > _WELL_HEARD:
                break
        if not heads:
            raise BadInput(
                f"user {heard.index(min(heard))} has too little signal to decode even a {head} "
                "head, which is sent without beamforming"
            )
        return heads

    def _first_link(self, method: str, must: bool) -> Prediction | None:
        """With the least redundancy that works. Unless it `must`, it shuns what takes long."""
        ranges = self._ranges(method)
        setting = {"method": method, "frame_len": self._base.frame_len, "head": self._heads[-1]}
        block_lens = sorted(ranges["block_len"], key=lambda size: abs(size - _FIRST_BLOCK_LEN))
        for block_len, redundancy in product(block_lens, ranges["redundancy"]):
            setting |= {"block_len": block_len, "redundancy": redundancy}
            if not (must or self._is_affordable(setting)):
                self._refused.setdefault(method, "a channel this large takes too long to model")
            elif link := self._when_still(setting):
                return link
        return None

    def _in_motion(self, still: dict[str, Prediction]) -> dict[str, Prediction]:
        """Every frame needs a design now. So only a method that takes the lead is climbed."""
        links: dict[str, Prediction] = {}
        leader, most = None, max(link.mean for link in still.values())
        thoroughly = partial(self._when_moving, draws=_DRAWS)
        for start in ticking(sorted(still.values(), key=_merit, reverse=True), " methods"):
            method = start.config.method
            ranges = self._ranges(method)
            frame_len = leader.config.frame_len if leader else self._first_frame(ranges)
            # A short frame has no room for the pilots of a long block.
            start = self._when_still(_setting(start) | {"frame_len": frame_len}) or start
            setting = _setting(self._climb(start, ranges | {"frame_len": ()}, self._when_still))
            if leader and (start.mean < _OUTCLASSED * most or not leader.is_decodable):
                link = self._predict(self._model, setting, 1, _FEW_FRAMES)
            elif (link := self._when_moving(setting)) and _leads(link, leader):
                link = thoroughly(setting)
                if link and _leads(link, leader):
                    ranges = _sturdier(ranges, link) if link.is_decodable else {}
                    link = leader = self._climb(link, ranges, thoroughly)
            if link:
                links[method] = link
        return {method: links[method] for method in still if method in links}

    def _first_frame(self, ranges: Ranges) -> int:
        brief = _USUAL_FRAME_CYCLES / self._model.scene.pace * self._base.symbol_rate
        longest = min(brief, self._base.frame_len)
        return int(min(ranges["frame_len"], key=lambda size: abs(size - longest)))

    def _ranges(self, method: str) -> dict[str, Sequence[Any]]:
        taps, dense = self._base.taps, self._is_dense(method)
        longest = _LONGEST_DENSE_BLOCK["moving" if self._moves else "still"]
        redundancies = (1, (taps + 3) // 4, (taps + 1) // 2, taps, 2 * taps)
        ranges: dict[str, Sequence[Any]] = {
            "frame_len": sorted({self._base.frame_len, *_FRAME_LENS}),
            "block_len": [size for size in _BLOCK_LENS if size <= longest or not dense],
            "redundancy": sorted({redundancy_for(method, taps, each) for each in redundancies}),
            "head": self._heads,
        }
        return ranges | {name: [self._fixed[name]] for name in ranges if name in self._fixed}

    def _climb(
        self, best: Prediction, ranges: Ranges, predict: Callable[[Setting], Prediction | None]
    ) -> Prediction:
        """Step along each of `ranges`, for as long as that gains."""

        def step(name: str, direction: int) -> Prediction | None:
            setting, values = _setting(best), ranges[name]
            place = values.index(setting[name]) + direction if setting[name] in values else -1
            if not 0 <= place < len(values):
                return None
            setting[name] = values[place]
            return predict(setting) if name == "frame_len" or self._is_affordable(setting) else None

        # Steps of rate and whole frames leave dips, which are cheap to cross on a still channel.
        strides = (-1, 1, -2, 2) if predict == self._when_still else (-1, 1)
        start = None
        while best is not start:
            start = best
            for name in ranges:
                for direction in strides:
                    while (link := step(name, direction)) and _merit(link) > _merit(best):
                        best = link
        return best

    def _when_still(self, setting: Setting) -> Prediction | None:
        return self._predict(self._still, setting, 1, EXACT_FRAMES)

    def _when_moving(self, setting: Setting, draws: int = 1) -> Prediction | None:
        frames = self._frames(_WORK_IN_A_TRIAL, _TRIAL_FRAMES)
        return self._predict(self._model, setting, draws, frames)

    def _frames(self, work: float, most: int) -> int:
        """To follow: one count for all block lengths, so that they meet the same fading."""
        return min(max(int(work / self._work(_FIRST_BLOCK_LEN)), _FEW_FRAMES), most)

    def _predict(
        self, model: Model, setting: Setting, draws: int, frames: int, repeats: int = 1
    ) -> Prediction | None:
        try:
            config = replace(self._base, **setting)
            return interruptibly(lambda: model.predict(config, draws, frames, repeats))
        except MethodFailed:
            raise
        except BadInput as error:
            self._refused.setdefault(setting["method"], str(error))
            return None

    def _work(self, sent_len: int) -> int:
        users, taps = self._base.users, self._base.taps
        return users * (sent_len + taps) * (users * taps) ** 2

    def _is_dense(self, method: str) -> bool:
        """Whether its design holds matrices as large as a block, and not just a band."""
        if METHODS[method].joint:
            return False
        return METHODS[method].needs_null_space or method not in BUILT_IN

    def _is_affordable(self, setting: Setting) -> bool:
        most = _MOST_WORK["dense" if self._is_dense(setting["method"]) else "banded"]
        return self._work(setting["block_len"] + setting["redundancy"]) <= most


def _merit(link: Prediction) -> float:
    config = link.config
    handicap = 1.0 if config.method == _PLAIN else _HANDICAP
    return link.mean * handicap * (config.frame_len * config.block_len) ** -_LATENCY_HANDICAP


def _leads(link: Prediction, leader: Prediction | None) -> bool:
    """On the draws that both have met."""
    return leader is None or _merit(link) > _merit(
        replace(leader, goodput=leader.goodput[: link.draws])
    )


def _sturdier(ranges: Ranges, link: Prediction) -> dict[str, Sequence[Any]]:
    """Motion seldom calls for a longer block or less redundancy than a still channel does."""
    config = link.config
    return {
        "frame_len": ranges["frame_len"],
        "block_len": [size for size in ranges["block_len"] if size <= config.block_len],
        "redundancy": [size for size in ranges["redundancy"] if size >= config.redundancy],
    }


def _setting(link: Prediction) -> Setting:
    return {name: getattr(link.config, name) for name in CHOSEN}
