"""Judge one temperature across the fleet, a day at a time, by what earlier days have taught."""

import numpy as np

from bearingwatch.features.load_bands import BANDS, CURTAILED
from bearingwatch.features.summaries import FEWEST_ROWS_A_DAY, INPUTS, Records, over_bands
from bearingwatch.features.windows import Mask, filled
from bearingwatch.models.health.peers import median_of_others, middles_of_others
from bearingwatch.monitor.figures import (
    ALL_LOADS,
    FORTNIGHT,
    HOT_DAYS,
    HOTTEST_HOUR,
    HOUR,
    SERIES,
    WEEK,
    Scatter,
    Windows,
)
from bearingwatch.monitor.policy import Policy
from bearingwatch.monitor.records import Champion, Observed
from bearingwatch.monitor.rolling import RollingModel, terms_of
from bearingwatch.physics.heat import Floats

_FEWEST_DAYS_FOR_A_NORMAL = 3
#: A week's figure scatters by this share of what single days do.
_WEEK_SHARE = 0.6
#: A running mean over about a week takes this share of each new day.
_WEEKLY = 0.15


class Judge:
    """Its state at midnight is in its own array attributes, in those of its `parts`, and in the findings so far."""

    def __init__(self, observed: Observed, policy: Policy, findings: Records) -> None:
        self._observed, self._policy, self._findings = observed, policy, findings
        units = len(observed.days)
        self._model = RollingModel(units, observed.days["inputs"].shape[-1] - len(INPUTS))
        self._windows, self._scatter = Windows(units), Scatter(units)
        self.life, self.last_warm = np.zeros(units, int), np.full(units, -1)
        #: Which lasting figures have passed their limits and are not yet clear of them; and so which turbines.
        self.over, self.warm = np.zeros((units, HOT_DAYS), bool), np.zeros(units, bool)
        #: The turbines whose normal is too high to be accepted.
        self.refused = np.zeros(units, bool)
        self.usual_shift_k, self.displaced_k, self.before_jump_k = np.zeros((3, units))
        #: In each band and at all loads: the latest week's figure, and the heat on alert that a change must explain.
        self.week_k, self.unexplained_k = np.zeros((units, ALL_LOADS + 1)), np.full((units, ALL_LOADS + 1), np.inf)
        #: How the champion is tied to the rolling model, and the mean square by which they have differed since.
        self.champion_samples = np.full_like(self._model.band_sums, np.nan)
        self.disagreement = np.zeros(units)
        self.doubt_k = np.zeros(units)
        #: What the other turbines have lately shared, and the share of its latest days on which they could not tell.
        self.fleet_k, self.alone = np.zeros((2, units))

    @property
    def parts(self) -> list[object]:
        return [self, self._model, self._windows, self._scatter]

    def step(self, today: int) -> None:
        """Learn the day that leaves quarantine, then judge the day at this position into the findings."""
        observed, policy, model = self._observed, self._policy, self._model
        day, found = observed.days[:, today], self._findings[:, today]
        self._begin_lives(today)
        self._learn_from_quarantine(today)
        found["life"], found["learning"] = self.life, (learning := model.days < policy.learning_days)

        # The day of a change mixes two lives.
        rows = day["rows"] * ((day["fault"][:, -1] == 0) & ~observed.changed[:, today])[:, None]
        normals = self._assumed_normals(learning)
        by_band, hour = self._residuals(today, normals)
        hour[learning & (model.totals[1] < policy.learning_days)] = np.nan
        by_band[rows == 0] = hour[observed.changed[:, today]] = np.nan
        ordinary = rows * (np.arange(len(BANDS)) != CURTAILED)
        ordinary[ordinary.sum(axis=1) < FEWEST_ROWS_A_DAY] = 0
        residual = over_bands(by_band, ordinary)
        found["measured_c"] = over_bands(day["measured_c"], ordinary)
        found["expected_c"] = found["measured_c"] - residual

        self.doubt_k += 2 * _WEEKLY * (model.doubt(day) - self.doubt_k) * rows.any(axis=1)
        model_doubt = np.maximum(self.doubt_k, _WEEK_SHARE * np.sqrt(self.disagreement))
        peers = np.isfinite(residual) & ~(learning | self.warm | observed.doubted[:, today])
        shared = median_of_others(np.where(peers[:, None], np.column_stack([by_band, residual]), np.nan))
        self._set_limits(found, model_doubt, shared[:, ALL_LOADS], np.isfinite(residual))
        readable = self._check_sensor(today, over_bands(by_band, rows))
        found["operating"] = readable & (rows.sum(axis=1) >= FEWEST_ROWS_A_DAY)

        # That the champion disagrees excuses no heat that has been seen.
        shift = self._fleet_shift(shared, found["limits"][:, WEEK], np.where(self.warm, self.doubt_k, model_doubt))
        series = np.full((len(day), SERIES), np.nan)
        series[:, : ALL_LOADS + 1] = np.column_stack([by_band, residual]) - filled(shift)
        series[~readable] = np.nan
        found["fleet_shift_k"], found["residual_k"] = shift[:, ALL_LOADS], series[:, ALL_LOADS]
        series[learning] = np.nan
        # While it is learning, a sound bearing may lie above the assumed normal, but not above its own first days.
        over_own = np.fmax.reduce(hour + normals - self._known_normals[:, :ALL_LOADS], axis=1)
        series[:, HOTTEST_HOUR] = np.fmax(np.fmax.reduce(hour, axis=1) - policy.offset_k * learning, over_own)
        found["hour_band"] = filled(hour, -np.inf).argmax(axis=1)
        found["figures"], found["settled"] = self._windows.add(series)
        self._follow_warmth(today)

        first_days = learning & readable & ordinary.any(axis=1) & ~observed.doubted[:, today]
        first_days &= ~(over_own >= found["limits"][:, HOUR])
        frozen = today >= observed.learning_ends and model.totals[1] >= policy.learning_days
        model.learn(day, first_days, policy.normal_days, observed.head_start_k * (self.life == 0), frozen)
        self._learn_moves(today, first_days)
        self._check_normal(found)

    def _begin_lives(self, today: int) -> None:
        """Begin a normal afresh after a change, and when a bearing has cooled from one that was too high to accept."""
        observed, policy = self._observed, self._policy
        before = self._findings[:, today - 1]
        week_k = self.week_k[np.arange(len(before)), before["offset_band"]]
        cooled = self.refused & (week_k < -before["offset_limit_k"] / 2)
        new = observed.changed[:, today] | (observed.disturbed[:, today] & ~self.warm) | cooled
        if new.any():
            self._model.begin_lives(new, keeping_old=self.refused)
            self._windows.begin_lives(new)
            self._scatter.begin_lives(new)
            was_warm = np.column_stack([self.over[:, :WEEK], self.over[:, WEEK] | self.over[:, FORTNIGHT]])
            heat = np.where(was_warm, policy.unexplained_share * self.week_k, np.inf)
            # Soon after an alert, even a noisy bearing may not start afresh higher than sound ones differ.
            lately = self._findings[:, max(today - policy.quarantine_days, 0) : today]
            alerted = (lately["figures"] >= lately["limits"]).any(axis=(1, 2))
            heat[alerted, ALL_LOADS] = heat[alerted, ALL_LOADS].clip(max=policy.offset_k)
            self.unexplained_k[new & ~self.refused] = heat[new & ~self.refused]
            self.life[new] = today
            self.over[new] = self.warm[new] = self.refused[new] = self.week_k[new] = self.displaced_k[new] = 0

    def _learn_from_quarantine(self, today: int) -> None:
        """Learn the day whose quarantine is over, where it proved sound; and at the end of learning, all that wait."""
        first, end = today - self._policy.quarantine_days, self._observed.learning_ends
        for then in range(max(first, 0), today if today == end else first + 1) if today <= end else ():
            found = self._findings[:, then]
            hot = (found["figures"][:, HOT_DAYS:] >= found["limits"][:, HOT_DAYS:]).any(axis=1)
            sound = np.isfinite(found["figures"][:, WEEK]) & ~found["doubted"] & ~hot
            sound &= (self.last_warm < then) & (self.life <= then)
            self._model.learn(self._observed.days[:, then], sound, self._policy.normal_days)
            usual = found["figures"] < found["usual_limits"]  # and not merely excused by the model's doubt
            self._scatter.learn(found["figures"], usual & found["settled"] & sound[:, None])
            self._learn_moves(then, sound)

    def _learn_moves(self, day: int, among: Mask) -> None:
        """Learn how far the residual moved from the day before, unless that day had a hot hour."""
        if day and among.any():
            found, before = self._findings[:, day], self._findings[:, day - 1]
            was_hot = before["figures"][:, HOUR] >= before["limits"][:, HOUR]
            self._scatter.learn_moves(np.abs(found["residual_k"] - before["residual_k"]), among & ~was_hot)

    @property
    def _known_normals(self) -> Floats:
        """(turbines, bands and all loads) °C, or NaN while too few days lie behind a normal or the model."""
        model = self._model
        known = (model.days >= _FEWEST_DAYS_FOR_A_NORMAL) & (model.totals[1] >= self._policy.learning_days)
        return np.where(known[:, None], model.normals, np.nan)

    def _assumed_normals(self, learning: Mask) -> Floats:
        """Return (turbines, bands) °C. A bearing that is still learning takes its old normal, or else the fleet's."""
        normals = self._model.normals
        if learning.any():
            assumed = np.fmax(self._model.old_normals, self._fleet_normal(np.where(learning[:, None], np.nan, normals)))
            normals = np.where(learning[:, None] & np.isfinite(assumed), assumed, normals)
        return normals[:, :ALL_LOADS]

    def _residuals(self, today: int, normals: Floats) -> tuple[Floats, Floats]:
        """Return (turbines, bands) K by which the mean and the hottest hour were warmer than expected."""
        model, day, champion = self._model, self._observed.days[:, today], self._observed.champion
        mean = day["measured_c"] - model.heat(day["inputs"]) - normals
        hour = day["hour_c"] - model.heat(day["hour_inputs"]) - normals
        if champion is None or today < champion.start:
            return mean, hour
        if today == champion.start:
            self._tie(champion)
        own_normals = normals - model.unexplained(self.champion_samples)
        theirs, their_hour = champion.residual_k[:, today] - own_normals, champion.hour_k[:, today] - own_normals
        apart = over_bands(theirs - mean, day["rows"]) ** 2
        rate = max(_WEEKLY, 1 / (today - champion.start + 1))
        self.disagreement += filled(rate * (apart - self.disagreement))
        # A champion reads more sensors, and one of them may be wrong. So it cannot excuse heat that has been seen.
        theirs = np.where(self.warm[:, None], np.fmax(theirs, mean), theirs)
        return np.where(np.isnan(theirs + mean), mean, theirs), np.where(np.isnan(their_hour + hour), hour, their_hour)

    def _tie(self, champion: Champion) -> None:
        """Set the champion level with the rolling model over the days before it judges, in each turbine and band.

        Neither model reads the bearing's own temperature, so faulty days serve as well as sound ones. A turbine
        without such days takes the fleet's mean.
        """
        sums, counts = np.zeros_like(self.champion_samples), np.zeros_like(self.champion_samples[..., :1])
        for then in np.flatnonzero(np.isfinite(champion.residual_k[:, : champion.start]).any(axis=(0, 2))):
            day = self._observed.days[:, then]
            samples = np.dstack([terms_of(day["inputs"]), day["measured_c"] - champion.residual_k[:, then]])
            known = np.isfinite(samples).all(axis=-1, keepdims=True)
            sums += np.where(known, samples, 0.0)
            counts += known
        fleet = sums.sum(axis=0) / np.where(counts.any(axis=0), counts.sum(axis=0), np.nan)
        self.champion_samples = (sums + fleet) / (counts + 1)

    def _set_limits(self, found: Records, model_doubt_k: Floats, shared_k: Floats, judged: Mask) -> None:
        """Widen each bearing's usual limits where the model is unsure; the more if the others are absent or run cool.

        Arrays are shaped (turbines,). `shared_k` is the others' median residual today.
        """
        model, policy = self._model, self._policy
        usual = self._scatter.limits(float(model.noise_k), model.days, self._observed.least_watch_k, policy)
        self.fleet_k += filled(2 * _WEEKLY * (shared_k - self.fleet_k))
        found["fleet_cool_k"] = np.where(self.fleet_k < -usual[:, WEEK], -self.fleet_k, 0.0)
        alone = np.isnan(shared_k) | (found["fleet_cool_k"] > 0)
        self.alone += 2 * _WEEKLY * (alone - self.alone) * judged
        doubt_k = model_doubt_k * (policy.doubt_with_peers + (1 - policy.doubt_with_peers) * self.alone)
        found["usual_limits"], found["doubt_k"] = usual, doubt_k
        found["limits"] = np.maximum(usual, policy.deviations * doubt_k[:, None])

    def _check_sensor(self, today: int, residual: Floats) -> Mask:
        """Return the turbines whose readings can be those of a bearing. Heat always can, however it came."""
        policy, found, jump = self._policy, self._findings[:, today], self._observed.days["jump_k"][:, today]
        watch_k = found["limits"][:, WEEK]
        back = np.abs(residual - self.before_jump_k) < np.abs(self.displaced_k) / 2
        jumped = (np.abs(jump) >= policy.jump_k) & (self.life < today) & ~found["learning"]
        first = jumped & (self.displaced_k == 0)
        self.before_jump_k[first] = self.week_k[first, WEEK]
        self.displaced_k = np.where(first | (jumped & (jump < 0)), jump, self.displaced_k * (jumped | ~back))
        # A normal that is too high may be a fault that has gone since.
        under = residual + np.fmax(self._findings["offset_k"][:, today - 1], 0) * self.refused
        cold_k = np.maximum(policy.cold_k, policy.cold_limits * watch_k) + policy.offset_k * found["learning"]
        found["cold"] = (under < -cold_k) & (self._model.totals[1] >= policy.learning_days)
        found["displaced_k"] = self.displaced_k
        found["too_cool"] = under < -np.maximum(policy.cool_k, policy.act_ratio * watch_k)
        found["doubted"] = self._observed.doubted[:, today] | found["too_cool"] | (self.displaced_k != 0)
        return ~found["cold"] & (self.displaced_k >= 0)

    def _fleet_shift(self, shared_k: Floats, watch_k: Floats, doubt_k: Floats) -> Floats:
        """Return how much of the others' (turbines, bands and their mean) residuals is allowed for; NaN without any."""
        policy, shift = self._policy, np.where(np.isnan(shared_k), shared_k[:, -1:], shared_k)
        most = np.where(self.warm, self.usual_shift_k + policy.catching_up_k, np.inf)
        most = np.maximum(np.minimum(most, policy.largest_shift_k) + 2 * doubt_k, 0.0)
        shift = shift.clip((policy.accusing_share * watch_k * (self.alone - 1))[:, None], most[:, None])
        beyond_doubt = shift[:, -1].clip(0) - 2 * doubt_k
        self.usual_shift_k += filled(_WEEKLY * (beyond_doubt - self.usual_shift_k)) * ~self.warm
        return shift

    def _follow_warmth(self, today: int) -> None:
        """Mark the bearings whose lasting rise has passed a limit, until it is clear of its usual one.

        Nothing is learned from them, nor from any while the whole fleet is warmer than the model's doubt explains.
        """
        found, policy = self._findings[:, today], self._policy
        lasting, week = found["figures"][:, :HOT_DAYS], found["figures"][:, WEEK]
        hidden_k = (found["doubt_k"] + found["fleet_cool_k"])[:, None]
        clear = lasting + hidden_k < policy.clear_share * found["usual_limits"][:, :HOT_DAYS]
        self.over = (lasting >= found["limits"][:, :HOT_DAYS]) | (self.over & ~clear)
        self.over[:, CURTAILED] &= np.isnan(week)
        self.warm = self.over.any(axis=1)
        self.week_k = np.where(np.isnan(lasting[:, :FORTNIGHT]), self.week_k, lasting[:, :FORTNIGHT])
        fleet_is_warm = self.usual_shift_k > np.maximum(policy.largest_shift_k, found["usual_limits"][:, WEEK]) / 2
        self.last_warm[self.warm | fleet_is_warm] = today
        found["warm"] = self.warm

    def _fleet_normal(self, normals: Floats) -> Floats:
        """Return the median of the others' normals. Of two it is the warmer, since the other's probe may be loose."""
        return middles_of_others(normals)[1] if self._observed.comparable else np.full_like(normals, np.nan)

    def _check_normal(self, found: Records) -> None:
        """Hold each normal against the other turbines' and against the old one, in each band and at all loads."""
        policy, own, old = self._policy, self._known_normals, self._model.old_normals
        # Turbines that were all changed and all run warm must not excuse each other, nor a few days accuse any.
        settled = np.where(old > own - 2 * policy.cold_k, np.fmin(own, old), own)
        over_fleet = own - self._fleet_normal(np.where(found["learning"][:, None], old, settled))
        watch_k = found["limits"][:, :FORTNIGHT]
        allowed = np.hypot(policy.offset_k, watch_k)
        since_change = np.clip(self.unexplained_k, np.minimum(watch_k, policy.offset_k), allowed)
        # A return to the fleet's normal is no rise.
        rise = np.where(np.isnan(old), np.nan, np.fmin(own - old, 2 * over_fleet + allowed - since_change))
        changed = rise / since_change > filled(over_fleet / allowed, -np.inf)
        offset_k, limit_k = np.where(changed, rise, over_fleet), np.where(changed, since_change, allowed)

        # One band is named only where it says more than all loads do.
        share = filled(offset_k / limit_k)
        is_plain = share[:, ALL_LOADS] >= 1
        share[offset_k - offset_k[:, [ALL_LOADS]] < watch_k / 2] = 0.0
        is_plain |= share.max(axis=1) < policy.clear_share
        found["offset_band"] = band = np.where(is_plain, ALL_LOADS, share.argmax(axis=1))
        named = np.arange(len(band)), band
        found["over_fleet_k"], found["over_old_k"] = over_fleet[named], (own - old)[named]
        found["offset_k"], found["offset_limit_k"] = offset_k[named], limit_k[named]
        self.refused |= found["offset_k"] >= found["offset_limit_k"]
        self.refused &= ~(found["offset_k"] < policy.clear_share * found["offset_limit_k"])
