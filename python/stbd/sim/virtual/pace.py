"""How the virtual world's time follows the wall's: waiting for the hosts, or for nobody.

Each pace drives the World that holds it.
"""

import math
import time
from typing import Any

_STEP = 16384
IDLE_STEP = 1024
_IDLE_INTERVAL = 0.01
_CRAWL = 0.005  # of the wall's pace
_LONGEST_CRAWL = 1.5  # seconds through a burst's reserve, as at the default lead

_WALL_INTERVAL = 7e-3  # Where a whole step would take longer. It adds to the age of reports.
_LONGEST_LAG = 0.05
_LONGEST_SPELL = 0.2  # seconds without catching up
_REFILL_SECONDS = 5e-3
_RECEIVE_DEPTH = 1 << 18  # Samples, in a receiver and its host's driver.


class WaitingPace:
    """Time never runs faster than the wall's, and it waits for the hosts:

    - It stops while a receiver has not taken its samples, and where the transmitter's samples end
      inside a burst. After `patience` seconds the one overflows, and the other underflows.
    - It crawls between bursts, and once a quarter of a burst's lead is used up. A slow transmitter
      is then seldom late, yet one that waits for a time gets there.
    - With no transmitter, or one that waits for a PPS edge or a timed command, it keeps to the
      wall clock. Receivers then get only a part of the noise, which spares the processor.
    """

    slipped, overflows = 0.0, 0

    def __init__(self, world: Any, patience: float) -> None:
        self._world, self._patience = world, patience
        self._stepped_at = self._next_step_at = time.monotonic()

    def run(self) -> float:
        """Advance by one step if the hosts allow. Returns the seconds until the next is due."""
        world, wall = self._world, time.monotonic()
        if wall < self._next_step_at:
            return self._next_step_at - wall
        waited = wall - self._stepped_at
        playouts = world.playouts.values()
        idle = not any(each.queue or each.in_burst for each in playouts)
        boards = world.transmitters
        awaits_time = boards[0].watches_pps or any(board.awaits_time for board in boards)
        if idle and (not playouts or awaits_time):
            return self._keep_wall_time(wall)

        unread = [each for each in world.captures.values() if each.backlog]
        starved = any(each.in_burst and not each.queue for each in playouts)
        if waited < self._patience and (starved or any(not each.overflowed for each in unread)):
            return _IDLE_INTERVAL
        for capture in unread:
            capture.overflow()
        offer = max((board.offered, board.offer_is_last) for board in boards)
        count = min(_STEP, *(each.spare(*offer) for each in playouts))
        if count <= 0:
            if waited < _IDLE_INTERVAL:
                return _IDLE_INTERVAL - waited
            # A host that has finished looks like one that is slow, so a long lead must not drag.
            reserve = max(each.reserve or 0 for each in playouts)
            speed = max(_CRAWL * world.sample_rate, reserve / _LONGEST_CRAWL)
            crawl = math.ceil(speed * _IDLE_INTERVAL)
            count = min([crawl, *(each.reach() for each in playouts if each.queue)]) or 1
        self._stepped_at, self._next_step_at = wall, wall + count / world.sample_rate
        world.step(count)
        return 0.0

    def _keep_wall_time(self, wall: float) -> float:
        world = self._world
        due = round((wall - self._stepped_at) * world.sample_rate)
        heard = 0 if any(each.backlog for each in world.captures.values()) else min(due, IDLE_STEP)
        world.skip(due - heard)
        if heard:
            world.step(heard)
        self._stepped_at, self._next_step_at = wall, wall + _IDLE_INTERVAL
        return _IDLE_INTERVAL


class WallPace:
    """Time is the wall's. A slow transmitter underflows, and a slow receiver overflows.

    The simulation itself may fall behind and catch up, which is not held against the hosts. Beyond
    50 ms it gives the time up, and adds the seconds to `slipped`.
    """

    def __init__(self, world: Any) -> None:
        self._world, self._rate = world, world.sample_rate
        self._reached = time.monotonic()  # The wall time up to which all is simulated.
        self._rested_at = self._reached
        self._least_step = min(round(_WALL_INTERVAL * self._rate), _STEP)
        self.slipped, self.overflows = 0.0, 0

    def lag(self) -> int:
        """Samples that are due, and not yet simulated."""
        behind = time.monotonic() - self._reached
        if behind > _LONGEST_LAG:
            self._reached += behind - _LONGEST_LAG
            self.slipped += (behind - _LONGEST_LAG) * bool(self._world.seconds_on_air)
        return int(min(behind, _LONGEST_LAG) * self._rate)

    def run(self) -> float:
        """Advance by one step if it is time. Returns the seconds until the next is due."""
        world, lag = self._world, self.lag()
        if lag < self._least_step + _STEP:
            self._rested_at = time.monotonic()
        if lag < self._least_step:
            return (self._least_step - lag) / self._rate
        if lag >= int(_LONGEST_LAG * self._rate) and (pause := self._rest(lag)):
            return pause
        # A host whose packets have only just been taken may have been waiting for room.
        since = time.monotonic() - _REFILL_SECONDS
        refilling = [each for each in world.playouts.values() if each.filled_at > since]
        count = min([lag, _STEP, *(each.reach() for each in refilling if each.expects_more)])
        if count <= 0:
            return _REFILL_SECONDS / 25
        self._reached += count / self._rate
        world.step(count)
        for capture in world.captures.values():
            if capture.backlog_samples > _RECEIVE_DEPTH:
                capture.overflow()
                self.overflows += 1
        return max(self._least_step - self.lag(), 0) / self._rate

    def _rest(self, lag: int) -> float:
        """An air that cannot keep up would starve both ends, whose priority is below its own."""
        world = self._world
        if not (world.seconds_on_air or any(each.queue for each in world.playouts.values())):
            # Only noise is lost, and a transmitter that is starting waits for its device's time.
            self._reached += lag / self._rate
            world.skip(lag)
            return _IDLE_INTERVAL
        if time.monotonic() > self._rested_at + _LONGEST_SPELL:
            time.sleep(_LONGEST_SPELL / 2)
            self._rested_at = time.monotonic()
        return 0.0
