"""Which kind of bike do riders want, and what do they do without it?"""

from vssbatch.models.city import City
from vssbatch.models.demand import Demand
from vssbatch.models.kinds import ELECTRIC, KIND_NAMES
from vssbatch.models.preferences.evidence import Estimate
from vssbatch.results.schema import NUMBER, Column, Table, text
from vssbatch.steps.city.availability import Availability
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Calendar, History, Stations, Tonight, Vehicles
from vssbatch.steps.kit.step import Step
from vssbatch.steps.vehicles.fitting import VehicleModel, fit_model
from vssbatch.steps.vehicles.settings import VehiclesSettings

VEHICLE_MODEL = Table(
    "vehicle_model",
    "What riders want of the two kinds of bike, and what they do without it.",
    (
        text("parameter", "Its name, as in the page on riders' preferences."),
        Column("value", NUMBER, "share or ratio", "Its value."),
        text("source", "`fitted`, `counted`, `default`, or `given` by the spec."),
        Column("low", NUMBER, "as value", "Lower end of a fitted value's 95% interval.", nullable=True),
        Column("high", NUMBER, "as value", "Upper end of a fitted value's 95% interval.", nullable=True),
    ),
)
_ONE_KIND = "Classic and electric bikes are planned as one kind, since"


class VehiclesStep(Step[VehiclesSettings]):
    name = section = "vehicles"
    settings_type = VehiclesSettings
    provides = (Vehicles, Demand)
    uses = (Tonight, Availability)
    tables = (VEHICLE_MODEL,)

    def needs(self) -> tuple[type, ...]:
        city = self.sections.get("city")
        return (Stations, History, Calendar, City, Demand) if city and city.trips else (Stations,)

    def describe(self) -> str:
        return "classic, electric and disabled bikes"

    def compute(self, job: Job) -> None:
        if not job.find(History):
            job.assume(
                f"{_ONE_KIND} what riders want is learnt from `trips`. [vehicles] only has disabled bikes collected."
            )
            return
        if (model := fit_model(job, self.settings)) is None:
            job.warn(
                f"{_ONE_KIND} neither the status nor the trips and snapshots of the days of [demand] tell them apart. "
                "Set `electric_share` in [vehicles] to plan for both."
            )
            return
        recorded, vehicles = job.get(Demand), model.vehicles(job.get(City))
        job.put(vehicles)
        job.put(wanted := vehicles.wanted(recorded))
        if (lost := wanted.trips_per_day.sum() - recorded.trips_per_day.sum()) >= 1:
            job.assume(
                f"Sampled days have another {lost:,.0f} riders, who gave up for want of their kind and left no trip."
            )
        parameters = _parameters(model)
        job.add(VEHICLE_MODEL, VEHICLE_MODEL.frame([(name, *each) for name, each in parameters.items()]))
        _tell(job, model)
        if defaults := [
            f"`{name}` {each.value:.2f}" for name, each in parameters.items() if each.source == "default"
        ]:
            job.assume(f"The data say too little about these, which are defaults: {', '.join(defaults)}.")


def _parameters(model: VehicleModel) -> dict[str, Estimate]:
    found = model.preferences
    parameters = {"electric_share": found.electric_share}
    for name, shares in (("taking_other_share", found.taking_other), ("walking_on_share", found.walking_on)):
        parameters |= {f"{name}_{kind}": share for kind, share in zip(KIND_NAMES, shares, strict=False)}
    parameters |= {"electric_speed_ratio": found.speed_ratio, "fleet_share": model.fleet_share}
    if found.trip_share is not None:
        parameters["trip_share"] = Estimate(found.trip_share, "counted")
    return parameters


def _tell(job: Job, model: VehicleModel) -> None:
    found = model.preferences
    taking, walking = found.taking_other[ELECTRIC].value, found.walking_on[ELECTRIC].value
    ridden = "" if found.trip_share is None else f" They make {found.trip_share:.0%} of the trips."
    job.say(
        f"E-bikes are {model.fleet_share.value:.0%} of the working bikes, going by {model.fleet_source}.{ridden} "
        f"In the model, {found.electric_share.value:.0%} of riders want one. Where there is none, {taking:.0%} of "
        f"those take a classic bike, {walking:.0%} walk on and {max(0, 1 - taking - walking):.0%} give up."
    )
    if found.wish is not None and not found.choices:
        job.assume(
            "Riders are taken to want the kind that they rode, which understates the wish for a kind that is often "
            "missing. `availability` with e-bikes, on the days of [demand], would correct for that."
        )
