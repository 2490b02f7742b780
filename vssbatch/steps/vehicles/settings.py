"""The keys of `[vehicles]`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from vssbatch.steps.kit.settings import Settings


class VehiclesSettings(Settings):
    """Plan for classic and electric bikes apart, and have the trucks collect disabled ones."""

    wrong_kind_cost: float = Field(0.5, ge=0)
    """The penalty for a rider who does not find her kind at her station, where a rider who finds no bike counts 1."""
    workshop_share: float = Field(1.0, ge=0, le=1)
    """The share of the disabled bikes that need the workshop, and so may be collected. The rest, such as those with a
    flat battery, stay."""
    disabled_value: float = Field(0.0, ge=0)
    """What collecting a bike is worth beside tomorrow's use of the dock that it frees, in the penalties' unit. With 0,
    trucks collect only the bikes that are in riders' way."""
    electric_share: float | None = Field(None, ge=0, le=1)
    """The share of riders who want an e-bike. Default: fitted, for each pair of stations."""
    taking_other_share: float | None = Field(None, ge=0, le=1)
    """The share of riders who take the other kind where theirs is missing. Default: fitted with `availability`."""
    walking_on_share: float | None = Field(None, ge=0, le=1)
    """The share who walk on to find their kind. The rest give up. Default: fitted with `availability`."""
    electric_speed_ratio: float | None = Field(None, ge=0.25, le=4)
    """An e-bike's speed over a classic bike's. Default: fitted."""
    types: dict[str, Literal["classic", "electric", "other"]] = Field(default={})
    """The kinds of the feed's vehicle type ids and of the trips' words, where the files do not tell or are wrong,
    such as `{ "1" = "classic", "2" = "electric" }`. "other" is left out."""

    @model_validator(mode="after")
    def _shares_fit(self) -> Self:
        if (self.taking_other_share or 0) + (self.walking_on_share or 0) > 1 + 1e-9:
            raise ValueError("`taking_other_share` and `walking_on_share` add up to more than 1")
        return self
