"""Every number that has a say in a status. The site file's `alerts` sets the first few."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Self

from bearingwatch.site.schema import Alerts


@dataclass(frozen=True)
class IndicatorPolicy:
    """For laboratory values, counts and trends. Days are calendar days, and rises are natural logarithms of ratios."""

    #: What a healthy bearing's indicators may raise together: of each sample, and in a year of frequent readings.
    chance_a_sample: float = 0.004
    false_alarms_per_year: float = 0.1
    #: Debris comes in bursts, so frequent readings pass a limit this many times as often as a normal law has it.
    long_tails: float = 2.0
    #: An alert for a high level beside the fleet's lasts, so it gets only this share of that chance.
    fleet_share: float = 0.25
    #: Until the site's readings say otherwise, they are taken to scatter by this, a factor of 1.4, and turbines to
    #: differ by as much. That guess weighs as so many readings, and no Student's t has less freedom than this.
    prior_scatter: float = 0.336
    prior_readings: float = 3.0
    least_freedom: float = 10.0
    #: A bearing's own scatter has half of the say after so many rises, and the fleet's has the rest.
    own_scatter_readings: float = 10.0
    #: However steady an indicator is, no smaller multiple raises an alert, or brings one back after an inspection.
    least_ratio: float = 1.5
    #: As shares of the rise to the watch limit: what is normal, what two readings in a row must reach for `act`, and
    #: what an inspection allows beyond the reading that it saw.
    clear_share: float = 0.7
    act_ratio: float = 2.0
    further_rise_share: float = 0.5
    #: A reading is learned from only after so many days in which none was over its limit.
    quarantine_days: int = 30
    #: A bearing's level is settled once it rests on so many readings and days.
    level_readings: int = 12
    level_days: int = 365
    #: A counter or a trend under this share of its level may be dead or at rest, and proves no recovery.
    low_share: float = 0.25
    #: A sample under this share may be in another unit. It and later ones prove none until they pass `low_share`.
    low_sample_share: float = 0.01
    #: An alert ends after so many normal readings, which must span so many days.
    clear_readings: int = 3
    clear_days: int = 30
    #: For so long after a regreasing, a sample proves no recovery.
    diluted_days: int = 90


@dataclass(frozen=True)
class VibrationPolicy:
    """For vibration, beside the site file's `watch_ratio`, `act_ratio` and `limits`. Counts are of measurements."""

    #: After an inspection, an alert returns when vibration is this many times what it was then.
    further_rise: float = 1.2
    #: A new bearing or sensor may read this many times the old one's early level.
    rough_start_ratio: float = 3.0
    #: This many calm ones in a row end an alert.
    clear_measurements: int = 5
    #: An absolute limit is held against the median of so many, since one may be a knock. Under this share, it is calm.
    limit_among: int = 3
    limit_clear_share: float = 0.9
    #: The same defect in so many of the last so many diagnoses raises `watch`, and so many without it end that.
    defect_seen: int = 3
    defect_among: int = 5
    clear_diagnoses: int = 10
    #: Unnamed lines have grown if their score is this many times that of the first snapshots, or the inspected ones.
    lines_growth: float = 1.5


VIBRATION = VibrationPolicy()


@dataclass(frozen=True)
class Policy:
    """Days are operating days unless said otherwise, and K are kelvin over the expected temperature."""

    false_alarms_per_year: float = 0.5
    #: No limit on a lasting rise is under these. Where `quiet_watch_k` is lower, a quiet residual may go down to it.
    min_watch_k: float = 1.25
    quiet_watch_k: float = 0.55
    min_act_k: float = 2.5
    #: The lasting rise that ends a bearing's life, unless its own scatter needs a higher act limit.
    limit_k: float = 10.0
    #: A new bearing or sensor gives its normal in so many days.
    learning_days: int = 21
    #: In calendar days: how long data may be missing, and how long an `ok` lasts without a day to judge.
    stale_days: int = 2
    unjudged_days: int = 14

    # Learning.
    #: A day is learned from only after so many calendar days in which its bearing did not run warm.
    quarantine_days: int = 30
    #: A normal rests on this many sound days at most, so that no drift is slow enough to be followed.
    normal_days: int = 365
    #: How far a new normal may lie above the fleet's or the old one. Healthy bearings were seen to differ by 3.6 K.
    offset_k: float = 4.5
    #: It is `act` once it lies this many times `limit_k` beyond that.
    offset_act_ratio: float = 1.2
    #: If this share of an alert's heat is still there after a logged change, the change has not explained it.
    unexplained_share: float = 0.8

    # Limits.
    #: A year offers a bearing this many chances of a false alarm, over all its guards and with their long tails.
    #: It was set so that EDP's untouched bearings keep to the budget.
    chances_per_year: float = 4000.0
    #: The act limit, as a multiple of the watch limit; and the end of life, as the least multiple of the act limit.
    act_ratio: float = 1.6
    end_of_life_ratio: float = 1.25
    #: The fleet's scatter always has half of the say in a bearing's limits. Its own gains the rest in such days.
    own_scatter_days: int = 45
    #: Peers share a model's error in new weather, so with them only this part of its uncertainty counts.
    doubt_with_peers: float = 0.4
    #: A health champion's level may differ from the week's median by this share of the watch limit at most.
    detector_share: float = 0.25

    # The other turbines.
    #: The most that they can excuse, beside the model's uncertainty.
    largest_shift_k: float = 3.0
    #: When they run cool, a bearing is held to that by this share of its watch limit at most.
    accusing_share: float = 0.4
    #: If they warm up after it has, that excuses no more than this.
    catching_up_k: float = 1.0

    # Sensors.
    #: No bearing runs this far under its normal, or this many of its watch limits: the probe is loose.
    cold_k: float = 10.0
    cold_limits: float = 2.0
    #: A reading this far under the normal is no proof of recovery.
    cool_k: float = 4.0
    #: A step this large within ten minutes is too quick for a bearing.
    jump_k: float = 18.0
    #: Air that reads this far from where it used to, beside the other turbines', is in doubt; at twice that, at fault.
    air_k: float = 2.5
    #: A greatest power that has moved this share of the rating above the other turbines' is no proof of recovery.
    power_share: float = 0.08

    # Neighbours.
    #: The heat that neighbours do not explain raises alerts only if its limit is under this share of the other's.
    quieter_share: float = 0.75
    #: The least rise of oil or coolant that alerts the bearings in it; and of a winding or the air, which touch less.
    least_fluid_k: float = 2.5
    least_surroundings_k: float = 8.0

    # Ending an alert.
    #: Under this share of the watch limit a day is normal, and this many in a row end an alert.
    clear_share: float = 0.7
    clear_days: int = 15
    #: Further under it, fewer do. So a departure that hovers about its limit stays one alert.
    well_clear_share: float = 0.4
    well_clear_days: int = 5
    #: This many readings in a row under `clear_share` of the act limit ease an `act` to `watch`.
    easing_readings: int = 5
    #: An alert that returns within so many calendar days needs so many times the proof to end again.
    relapse_days: int = 60
    relapse_proof: int = 4
    #: After an inspection, an alert returns on a further rise of this much, or of this share of its watch limit.
    further_rise_k: float = 1.0
    further_rise_share: float = 0.4

    @classmethod
    def of(cls, alerts: Alerts) -> Self:
        """Return a site's policy. A `min_watch_k` that it states holds for quiet residuals too."""
        stated = "min_watch_k" in alerts.model_fields_set
        return cls(**alerts.model_dump(), quiet_watch_k=alerts.min_watch_k if stated else cls.quiet_watch_k)

    @property
    def indicators(self) -> IndicatorPolicy:
        """The indicators' policy, with a fifth of the false alarms."""
        return IndicatorPolicy(false_alarms_per_year=self.false_alarms_per_year / 5)

    @property
    def deviations(self) -> float:
        """The standard deviations of a healthy figure that make a watch limit."""
        return -NormalDist().inv_cdf(self.false_alarms_per_year / self.chances_per_year)
