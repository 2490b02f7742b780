"""Every step. A new one is registered here and nowhere else."""

from typing import Any

from vssbatch.results.common import COMMON_TABLES
from vssbatch.steps.backtest.step import BacktestStep
from vssbatch.steps.bounds import BoundsStep
from vssbatch.steps.city.riding import RidingStep
from vssbatch.steps.city.status import StatusStep
from vssbatch.steps.city.step import CityStep
from vssbatch.steps.city.travel import StreetsStep
from vssbatch.steps.clusters import ClustersStep
from vssbatch.steps.commute.step import CommuteStep
from vssbatch.steps.demand.model import DemandModelStep
from vssbatch.steps.demand.step import DemandStep
from vssbatch.steps.design.step import DesignStep
from vssbatch.steps.dispatch.step import DispatchStep
from vssbatch.steps.docks import DocksStep
from vssbatch.steps.forecast.step import ForecastStep
from vssbatch.steps.inventory.step import InventoryStep
from vssbatch.steps.kit.step import Step
from vssbatch.steps.reliability.step import ReliabilityStep
from vssbatch.steps.reposition.step import RepositionStep
from vssbatch.steps.simulate.step import SimulateStep
from vssbatch.steps.vehicles.step import VehiclesStep

STEPS: tuple[type[Step[Any]], ...] = (
    CityStep,
    ClustersStep,
    DemandStep,
    DemandModelStep,
    StreetsStep,
    RidingStep,
    StatusStep,
    VehiclesStep,
    InventoryStep,
    ReliabilityStep,
    RepositionStep,
    SimulateStep,
    BoundsStep,
    DocksStep,
    DesignStep,
    ForecastStep,
    DispatchStep,
    CommuteStep,
    BacktestStep,
)

TABLES = {
    table.name: table for table in (*COMMON_TABLES, *(table for step in STEPS for table in step.tables))
}
