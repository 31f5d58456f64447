"""The `outlook` section of a site file."""

from pydantic import Field

from bearingwatch.site.sections import Moment, Section


class LifePrior(Section):
    """What is believed of a bearing position's Weibull law before its failures are counted."""

    #: The age by which 63 % of such bearings have been replaced.
    scale_years: float = Field(gt=0, le=1000)
    #: The Weibull shape: 1 for no wear, more for wearing out. By default, `life.weibull_shape`.
    shape: float | None = Field(None, ge=0.5, le=10)
    #: Nine times in ten, the true scale lies within this factor of `scale_years`.
    doubt: float = Field(3.0, ge=1.05, le=1000)


class OutlookSettings(Section):
    #: From this day on, the event log holds every failure and replacement.
    log_start: Moment | None = None
    #: By turbine, when its first bearings went into service.
    installed: dict[str, Moment] = {}
    #: By bearing, what is believed before its failures are counted.
    priors: dict[str, LifePrior] = {}
