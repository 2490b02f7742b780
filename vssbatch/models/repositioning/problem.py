"""What the trucks find when the night begins."""

import math
from dataclasses import dataclass, replace

import numpy as np

from vssbatch.models.arrays import Floats, Ints, require
from vssbatch.models.kinds import CLASSIC, DISABLED, ELECTRIC
from vssbatch.models.repositioning.kinds import Kinds, at_levels


@dataclass(frozen=True)
class Truck:
    """Carries at most `capacity` bikes. It starts at node `home` with `start_load`, and ends there empty.

    So many of that load are `start_electric`, where kinds are told apart.

    Without a `shift_s` of its own it has the problem's. If it works for longer than `break_after_s`, it rests
    for `break_s` on arriving at the last stop that it reaches by then.
    """

    capacity: int
    home: int
    start_load: int = 0
    shift_s: float | None = None
    break_s: float = 0.0
    break_after_s: float = 0.0
    start_electric: int = 0

    def __post_init__(self) -> None:
        for name in ("capacity", "home", "start_load", "start_electric"):
            value = getattr(self, name)
            require(value >= 0 and value == int(value), f"a truck's {name} must be whole and not negative")
            object.__setattr__(self, name, int(value))
        require(
            self.start_electric <= self.start_load <= self.capacity, "a truck's starting load must fit in it"
        )
        times_s = (self.shift_s or 0, self.break_s, self.break_after_s)
        require(
            all(0 <= each < math.inf for each in times_s), "a truck's times must be finite and not negative"
        )


@dataclass(frozen=True, eq=False)
class Repositioning:
    """Minimise the nodes' penalties plus `travel_cost_per_s` for each second of driving.

    Node i costs `penalty[i, min(b, width - 1)]` when it ends with b bikes; a depot is a node whose row is
    zero. `bikes` may exceed `capacity`, but an unloading never leaves a node above its capacity.
    `drive_s` is indexed [from, to], and its diagonal is set to zero. A truck's shift holds its driving,
    `load_s` and `unload_s` for each bike, and `stop_s` for each stop between its first and its last.
    A search from idle trucks needs room at each home for the starting loads.

    With `kinds`, bikes of any kind take the same room and time. A stop needs free docks only for what it leaves
    beyond what it takes, disabled bikes included.
    """

    bikes: Ints
    capacity: Ints
    penalty: Floats
    drive_s: Floats
    trucks: tuple[Truck, ...]
    shift_s: float
    load_s: float
    unload_s: float
    travel_cost_per_s: float
    stop_s: float = 0.0
    kinds: Kinds | None = None

    def __post_init__(self) -> None:
        for name in ("bikes", "capacity"):
            object.__setattr__(self, name, whole_numbers(getattr(self, name), name))
            require(np.all(getattr(self, name) >= 0), f"{name} cannot be negative")
        require(self.size > 0, "repositioning needs a node")
        require(len(self.capacity) == self.size, "each node needs bikes and a capacity")

        penalty = np.ascontiguousarray(self.penalty, np.float64)
        require(
            penalty.ndim == 2 and len(penalty) == self.size and penalty.size > 0,
            "penalty needs a row per node",
        )
        require(np.all(np.isfinite(penalty)), "penalties must be finite")
        object.__setattr__(self, "penalty", penalty)

        drive_s = np.array(self.drive_s, np.float64, order="C")
        require(drive_s.shape == (self.size, self.size), "drive_s needs a row and a column per node")
        np.fill_diagonal(drive_s, 0.0)
        require(np.all(np.isfinite(drive_s) & (drive_s >= 0)), "drive_s must be finite and not negative")
        object.__setattr__(self, "drive_s", drive_s)

        object.__setattr__(self, "trucks", tuple(self.trucks))
        require(all(truck.home < self.size for truck in self.trucks), "a truck's home must be a node")
        for name in ("shift_s", "load_s", "unload_s", "travel_cost_per_s", "stop_s"):
            value = float(getattr(self, name))
            require(math.isfinite(value) and value >= 0, f"{name} must be finite and not negative")
            object.__setattr__(self, name, value)
        if self.kinds:
            require(self.kinds.electric.shape == self.bikes.shape, "each node needs its kinds")
            require(np.all(self.kinds.electric <= self.bikes), "e-bikes are counted among the bikes")
            require(
                all(self.kinds.is_workshop[each.home] for each in self.trucks), "a home must be a workshop"
            )
        require(np.all(self.free_s >= 0), "a shift needs time to unload the starting load")

    @property
    def stock(self) -> Ints:
        """[kind, node]: one row, or with `kinds` the classic, electric and disabled bikes."""
        if self.kinds is None:
            return self.bikes[None].copy()
        return np.array(
            [self.bikes - self.kinds.electric, self.kinds.electric, self.kinds.disabled], np.int64
        )

    def start_stock(self, truck: Truck) -> tuple[int, ...]:
        if self.kinds is None:
            return (truck.start_load,)
        return truck.start_load - truck.start_electric, truck.start_electric, 0

    def cost_of(self, stock: Ints) -> Floats:
        """All that each node costs when it holds this stock."""
        if (kinds := self.kinds) is None:
            return self.penalty_at(stock[0])
        bikes, collected = stock[CLASSIC] + stock[ELECTRIC], kinds.disabled - stock[DISABLED]
        cost, cleared = self.penalty_at(bikes), np.flatnonzero(collected)
        cost[cleared] = at_levels(
            kinds.penalty_after(self.penalty, cleared, collected[cleared]), bikes[cleared]
        )
        return cost + sum(map(at_levels, kinds.kind_penalty, stock)) + kinds.disabled_cost * stock[DISABLED]

    @property
    def brought(self) -> Ints:
        """The starting loads of the trucks at each node."""
        loads = np.zeros(self.size, np.int64)
        for truck in self.trucks:
            loads[truck.home] += truck.start_load
        return loads

    def shift_of(self, truck: Truck) -> float:
        return self.shift_s if truck.shift_s is None else truck.shift_s

    @property
    def work_s(self) -> Floats:
        """The longest that each truck can work: its shift less the break, or until the break falls due."""
        shifts = ((self.shift_of(truck), truck) for truck in self.trucks)
        return np.array([max(s - each.break_s, min(each.break_after_s, s)) for s, each in shifts], np.float64)

    @property
    def free_s(self) -> Floats:
        """What is left of `work_s` beside unloading the starting load, which every plan must do somewhere."""
        return self.work_s - self.unload_s * np.array([truck.start_load for truck in self.trucks])

    @property
    def size(self) -> int:
        return len(self.bikes)

    def emptied(self) -> "Repositioning":
        """With the starting loads left at the homes."""
        require(self.kinds is None, "only a problem of one kind can be emptied")
        trucks = tuple(replace(truck, start_load=0, start_electric=0) for truck in self.trucks)
        return replace(self, bikes=self.bikes + self.brought, trucks=trucks)

    def penalty_at(self, bikes: Ints) -> Floats:
        """Each node's penalty when it holds these bikes."""
        return at_levels(self.penalty, np.asarray(bikes))


def whole_numbers(values: Ints, name: str) -> Ints:
    """A vector as int64, refusing what the cast would round."""
    given = np.asarray(values)
    require(given.ndim == 1, f"{name} must be a vector")
    require(np.all(np.isfinite(given) & (given == np.round(given))), f"{name} must be whole numbers")
    return np.ascontiguousarray(given, np.int64)
