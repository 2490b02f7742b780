"""Which kind of bike do riders want, and what do they do without it?"""

from vssbatch.steps.kit.products import Stations, Vehicles
from vssbatch.steps.kit.step import Step
from vssbatch.steps.vehicles.settings import VehiclesSettings


class VehiclesStep(Step[VehiclesSettings]):
    name = section = "vehicles"
    settings_type = VehiclesSettings
    provides = (Vehicles,)

    def needs(self) -> tuple[type, ...]:
        return (Stations,)

    def describe(self) -> str:
        return "classic, electric and disabled bikes"
