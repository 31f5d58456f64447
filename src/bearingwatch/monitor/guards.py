"""The table of temperature guards: what each one watches, against which limits, and what ends its alert."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bearingwatch.features.load_bands import BANDS, CURTAILED
from bearingwatch.features.summaries import Records
from bearingwatch.features.windows import Mask, filled, running_quantile
from bearingwatch.monitor.figures import FIGURES, FORTNIGHT, HOT_DAYS, HOT_SPELL, HOUR, WEEK
from bearingwatch.monitor.latch import Evidence, Guard, Times
from bearingwatch.monitor.policy import Policy
from bearingwatch.monitor.streams import Stream
from bearingwatch.physics.heat import Floats
from bearingwatch.site.tables import DAY_US, MINUTE_US

#: The lasting figures, by the `subject` of their alerts.
LASTING = {"": WEEK, "fortnight": FORTNIGHT, **{name: band for band, name in enumerate(BANDS)}}
#: And the figures that count hot days.
RECURRING = {"": HOT_DAYS, "spell": HOT_SPELL}
#: The `subject` of an alert on a neighbour whose normal is too high after a logged change.
NEW_NORMAL = "normal"
#: The normal operating days in a row that end each of these alerts.
CLEAR_DAYS = {Guard.LIMIT: 30, Guard.HOUR: 14, Guard.SUDDEN: 14, Guard.RECURRING: 10}
TEMPERATURE_GUARDS = frozenset({*CLEAR_DAYS, Guard.LASTING, Guard.LOCAL, Guard.COOLING, Guard.OFFSET})


class Sudden(NamedTuple):
    """By day, the most that a nowcast fell short over three hours in K, and the minute of it; and the limit on that."""

    rise_k: Floats
    minute: Floats
    limit_k: Floats


@dataclass(frozen=True)
class Position:
    """All that the guards see of one bearing position. Arrays are shaped (turbines, days), or (days,) for one."""

    policy: Policy
    limit_c: float
    own: Stream
    #: The heat that its neighbours do not explain, and those neighbours' own.
    local: Stream | None = None
    neighbours: Mapping[str, Stream] = field(default_factory=dict)
    sudden: Sudden | None = None
    #: The days that end no alert, since their normal was learned while it was open.
    unproven: Mask | bool = False
    #: By turbine, a watch limit on the week that recovery is held to even if today's is wider.
    strictest_k: Floats | float = np.inf

    @cached_property
    def starts(self) -> Times:
        return self.own.days["day"].reshape(-1, self.own.days.shape[-1])[0].astype(np.int64) * DAY_US

    def of_turbine(self, place: int | slice, first: int, copy: bool = False) -> "Position":
        """Return one turbine's days from a position on. Its arrays are views, unless a `copy` is wanted."""

        def cut(array: Any) -> Any:
            return np.array(array[place][..., first:], copy=copy)

        return Position(
            self.policy,
            self.limit_c,
            Stream(*map(cut, self.own)),
            self.local and Stream(*map(cut, self.local)),
            {name: Stream(*map(cut, stream)) for name, stream in self.neighbours.items()},
        )

    def act_limit(self, stream: Stream, figure: int = WEEK) -> Floats:
        limits = stream.found["limits"]
        return np.maximum(
            self.policy.min_act_k, self.policy.act_ratio * np.maximum(limits[..., figure], limits[..., WEEK])
        )

    @cached_property
    def end_of_life_k(self) -> Floats:
        """The lasting rise at which the health index is 1. It always lies beyond the act limit."""
        return np.fmax(self.policy.limit_k, self.policy.end_of_life_ratio * self.act_limit(self.own))

    @cached_property
    def local_counts(self) -> Mask:
        """Where the local residual is clearly the quieter. Elsewhere its alerts would add only false ones."""
        own = self.own.found["limits"][..., WEEK]
        if self.local is None:
            return np.zeros(own.shape, bool)
        return self.local.found["limits"][..., WEEK] < self.policy.quieter_share * own

    def neighbour_reads_low(self, figure: int = WEEK) -> Mask:
        """Return where the bearing is warm beside its neighbours alone, and not for its load."""
        assert self.local is not None
        level, own = self.local.found["figures"][..., figure], self.own.found
        notable = level >= self.policy.clear_share * self.local.found["limits"][..., figure]
        return notable & ~(own["figures"][..., figure] >= np.minimum(level / 2, level - own["limits"][..., WEEK]))


def evidence(position: Position) -> Iterator[Evidence]:
    """Yield the table's rows for a position. Of the day in progress, only the hours are judged."""
    own, local = position.own, position.local
    yield (week := _lasting(Guard.LASTING, position, own, ""))
    yield from (_lasting(Guard.LASTING, position, own, subject) for subject in LASTING if subject)
    if local:
        yield from (_lasting(Guard.LOCAL, position, local, subject) for subject in ("", "fortnight"))
    for name, stream in position.neighbours.items():
        yield from (_lasting(Guard.COOLING, position, stream, subject, name) for subject in LASTING)
        yield _offset(Guard.COOLING, position.policy, stream, NEW_NORMAL, name)
    yield from _at_once(position, week)
    yield from _recurring(position, week)
    yield _offset(Guard.OFFSET, position.policy, own)


def _at_once(position: Position, week: Evidence) -> Iterator[Evidence]:
    """Yield the rows that go straight to `act`, at the minute of their heat. Normal weeks end their alerts."""
    days, found = position.own.days, position.own.found
    never = np.full(found.shape, np.nan)

    def row(guard: Guard, figure: Floats, limit: Floats | float, minute: Floats, accepted: Floats) -> Evidence:
        at = position.starts + filled(minute).astype(np.int64) * MINUTE_US
        recovery = np.sign(week.recovery) / CLEAR_DAYS[guard]
        return Evidence(guard=guard, figure=figure, watch=limit, act=limit, recovery=recovery, accepted=accepted, at=at)

    yield row(Guard.LIMIT, days["hottest_c"], position.limit_c, days["hottest_at"], never)
    hour_at = np.take_along_axis(days["hour_at"], found["hour_band"][..., None], axis=-1)[..., 0]
    limit_k = found["limits"][..., HOUR]
    yield row(Guard.HOUR, found["figures"][..., HOUR], limit_k, hour_at, limit_k + filled(week.figure).clip(0))
    if sudden := position.sudden:
        yield row(Guard.SUDDEN, sudden.rise_k, sudden.limit_k, sudden.minute, never)


def _recurring(position: Position, week: Evidence) -> Iterator[Evidence]:
    """Yield the rows for hot days among normal ones. An inspection accepts the hottest of the week before it."""
    found = position.own.found
    seen_k = running_quantile(found["residual_k"], FIGURES[WEEK].among, 1.0) + position.policy.further_rise_k
    for subject, number in RECURRING.items():
        yield Evidence(
            guard=Guard.RECURRING,
            subject=subject,
            figure=_complete(found["figures"][..., number]),
            watch=found["limits"][..., number],
            act=np.inf,
            recovery=np.sign(week.recovery) / CLEAR_DAYS[Guard.RECURRING],
            accepted=np.maximum(seen_k, found["limits"][..., number] + filled(week.figure).clip(0)),
        )


def _offset(guard: Guard, policy: Policy, stream: Stream, subject: str = "", signal: str = "") -> Evidence:
    """Return the row for a normal that is too high to be accepted."""
    found = stream.found
    offset_k, limit_k = _complete(found["offset_k"]), found["offset_limit_k"]
    offset_k[~found["operating"]] = np.nan
    return Evidence(
        guard=guard,
        signal=signal,
        subject=subject,
        figure=offset_k,
        watch=limit_k,
        act=limit_k + policy.offset_act_ratio * policy.limit_k,
        recovery=proof_from(np.where(found["doubted"] | found["learning"], np.nan, offset_k / limit_k), policy),
        accepted=offset_k + np.maximum(policy.further_rise_k, policy.further_rise_share * limit_k),
        eases=True,
    )


def _lasting(guard: Guard, position: Position, stream: Stream, subject: str, signal: str = "") -> Evidence:
    """Return the row for one lasting figure of one stream."""
    policy, found, number, own = position.policy, stream.found, LASTING[subject], position.own.found
    level, week = _complete(found["figures"][..., number]), _complete(found["figures"][..., WEEK])
    figure, watch, act, capped = level, found["limits"][..., number], position.act_limit(stream, number), None
    doubted = found["doubted"] | own["doubted"] | position.unproven | position.own.overrated
    if guard == Guard.LASTING and number == WEEK:
        over_cool_k = _over_cool_fleet(level, found, policy)
        figure, capped = np.fmax(level, over_cool_k), ~(level >= act)
    if subject in BANDS:  # heat at every load is the other rows', whose alerts need not wait for this load to return
        figure = np.where(level - filled(week).clip(0) >= watch / 2, level, np.nan)
    if number == CURTAILED:  # that may never return
        level = np.where(np.isnan(level), week, level)
    if guard == Guard.LOCAL:
        doubted |= position.neighbour_reads_low(number)
        figure = np.where(position.local_counts & ~position.neighbour_reads_low(number), figure, np.nan)
        capped = ~(own["figures"][..., WEEK] >= act / 2)
    usual = np.minimum(found["usual_limits"][..., number], position.strictest_k if number == WEEK else np.inf)
    doubted |= may_be_hidden(level, usual, found["fleet_cool_k"], policy)
    recovery = proof_from(np.where(doubted, np.nan, (level + found["doubt_k"]) / usual), policy)
    recovery[found["residual_k"] >= found["limits"][..., HOT_DAYS]] = 0.0
    further_k = np.maximum(policy.further_rise_k, policy.further_rise_share * watch)
    return Evidence(
        guard=guard,
        signal=signal,
        subject=subject,
        figure=figure,
        watch=watch,
        act=act,
        recovery=recovery,
        accepted=np.fmax(np.fmax(level, week), figure) + further_k,
        capped=capped,
        eases=True,
    )


def _over_cool_fleet(level_k: Floats, found: Records, policy: Policy) -> Floats:
    """Return how far each bearing stands above other turbines that read cool, where healthy ones do not differ so much.

    Elsewhere it is NaN. A single other turbine accuses none, since its probe may be loose.
    """
    apart_k, others = level_k + found["fleet_cool_k"], np.isfinite(level_k).sum(axis=0) - 1
    return np.where((apart_k >= policy.offset_k + found["limits"][..., WEEK]) & (others > 1), apart_k, np.nan)


def may_be_hidden(level_k: Floats, usual_limit_k: Floats, fleet_cool_k: Floats, policy: Policy) -> Mask:
    """Return where a figure is normal only by as much as the other turbines read cool.

    Whatever cools them, or makes the air read high, may hide this bearing's heat too.
    """
    return (fleet_cool_k > 0) & (level_k + fleet_cool_k >= policy.clear_share * usual_limit_k)


def proof_from(share_of_limit: Floats, policy: Policy) -> Floats:
    """Return each day's share of the proof that ends an alert, from its figure as a share of the watch limit."""
    clear = [share_of_limit < policy.well_clear_share, share_of_limit < policy.clear_share, np.isnan(share_of_limit)]
    return np.select(clear, [1 / policy.well_clear_days, 1 / policy.clear_days, np.nan], 0.0)


def _complete(daily: Floats) -> Floats:
    """Return a copy that is NaN on the day in progress."""
    values = daily.astype(float)
    values[..., -1] = np.nan
    return values
