"""The `costs` section of a site file. All are in one currency."""

from typing import Self

from pydantic import Field, model_validator

from bearingwatch.site.sections import Section

#: The entry for the bearings that have none of their own.
DEFAULT = "default"


class BearingCosts(Section):
    """`repair` and `failure` are without the lost production of their `repair_days` and `failure_days`."""

    #: One climb.
    inspection: float = Field(0, ge=0, allow_inf_nan=False)
    #: A planned repair, without lost production.
    repair: float = Field(ge=0, allow_inf_nan=False)
    #: The whole of one after a failure, likewise.
    failure: float = Field(ge=0, allow_inf_nan=False)
    #: From the order to the part's arrival.
    lead_days: float = Field(0, ge=0, le=1000)
    #: How long the turbine stands for a repair.
    repair_days: float = Field(0, ge=0, le=1000)
    #: And after a failure.
    failure_days: float = Field(0, ge=0, le=1000)

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.failure < self.repair:
            raise ValueError("`failure` is the whole cost of one, so it cannot be less than `repair`")
        return self


class Costs(Section):
    #: What a lost MWh costs.
    energy_per_mwh: float = Field(0, ge=0, allow_inf_nan=False)
    #: The production of a turbine that has no SCADA.
    mean_power_kw: float | None = Field(None, ge=0, allow_inf_nan=False)
    #: A label.
    currency: str = Field("", max_length=10)
    #: By bearing. The name `default` covers the others.
    bearings: dict[str, BearingCosts] = {}

    def of(self, bearing: str) -> BearingCosts | None:
        """Return a bearing's costs. A bearing that has no name takes the only entry."""
        entries = {name.casefold(): costs for name, costs in self.bearings.items()}
        only = next(iter(entries.values())) if len(entries) == 1 and not bearing else None
        return entries.get(bearing.casefold(), entries.get(DEFAULT, only))
