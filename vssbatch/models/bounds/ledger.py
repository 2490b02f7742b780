"""What is known of each station as a day goes by, whichever reservation policy is in force."""

from vssbatch.models.bounds.day import Day
from vssbatch.models.simulation.reservations.parking import PATIENCE_S


class Ledger:
    """One station. It is told, in order of time, of all that may happen there."""

    def __init__(self, day: Day, station: int) -> None:
        self.docks, self._room = int(day.network.capacity[station]), int(day.room[station])
        self.fewest = int(day.bikes[station])  # Bikes in docks.
        self.most = self.fewest  # Those, and the bikes of riders who wait.
        self.rentals = self.claims = 0  # How often a bike, and a dock, may have been taken so far.
        self._counted: set[int] = set()  # The journeys for whose bikes `most` already allows.
        self._reserved_until_s: dict[int, float] = {}
        self._waiting_until_s: dict[int, float] = {}

    def reserved(self, journey: int, now_s: float) -> int:
        """The most docks that others can hold."""
        self._reserved_until_s = {j: t for j, t in self._reserved_until_s.items() if t >= now_s}
        return len(self._reserved_until_s.keys() - {journey})

    def may_be_full(self, journey: int, now_s: float) -> bool:
        self._cap(now_s)
        return self.most - (journey in self._counted) + self.reserved(journey, now_s) >= self.docks

    def may_rent(self, now_s: float, is_sure: bool) -> None:
        """`is_sure` says that she does if there is a bike."""
        if is_sure and self.fewest > 0:
            self.most -= 1
        elif is_sure:
            self.most = max(self.most - 1, min(self.most, self._waiting(now_s)))
            self._counted.clear()
        self.fewest, self.rentals = max(self.fewest - 1, 0), self.rentals + 1

    def may_reserve(self, journey: int, until_s: float) -> None:
        self._reserved_until_s[journey] = max(until_s, self._reserved_until_s.get(journey, until_s))
        self.claims += 1

    def may_arrive(self, journey: int, now_s: float, may_wait: bool) -> None:
        if may_wait:
            self._waiting_until_s[journey] = now_s + PATIENCE_S
        self.most += journey not in self._counted
        self._counted.add(journey)
        self.claims += 1
        self._cap(now_s)

    def gains_or_has(self, bikes: float) -> None:
        """A rider has now docked here, unless the station has at least so many bikes."""
        self.fewest = int(max(self.fewest, min(self.fewest + 1, bikes)))

    def _waiting(self, now_s: float) -> int:
        self._waiting_until_s = {j: t for j, t in self._waiting_until_s.items() if t >= now_s}
        return len(self._waiting_until_s)

    def _cap(self, now_s: float) -> None:
        if self.most > (limit := self._room + self._waiting(now_s)):
            self.most = limit
            self._counted.clear()
