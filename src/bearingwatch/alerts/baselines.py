"""A bearing's baselines, kept so that they outlive the exports and the model that they were learned from."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd
from pydantic import BaseModel

from bearingwatch.features.days import EXPECTED_BY_BAND
from bearingwatch.models.health.baselines import level_by_band
from bearingwatch.physics.heat import Floats
from bearingwatch.site.sections import Moment
from bearingwatch.site.tables import Columns

_COMPARED_DAYS = 90


class Baseline(BaseModel):
    learned_from: Moment  # the first day that it rests on
    levels: list[float]  # the usual residual by load band, K


class KeptBaselines(BaseModel):
    """A residual means nothing without its model, so that model's latest expected temperatures are kept too."""

    lives: dict[int, Baseline] = {}
    expected: dict[date, list[float | None]] = {}  # by load band, °C

    def lost(self, first_day: pd.Timestamp) -> dict[int, Baseline]:
        """The lives that began before the exports now do."""
        return {life: baseline for life, baseline in self.lives.items() if baseline.learned_from < first_day}

    def carried(self, daily: pd.DataFrame) -> dict[int, Floats]:
        """The levels of those lives, moved by as much as tonight's model differs from that one on the same days."""
        if not (lost := self.lost(daily.index[0])):
            return {}
        tonight = daily[EXPECTED_BY_BAND].reindex(pd.DatetimeIndex(list(self.expected), tz="UTC")).round(2)
        then = np.array(list(self.expected.values()), float).reshape(tonight.shape)
        change = np.nan_to_num(level_by_band(then - tonight.to_numpy()))
        return {life: np.array(baseline.levels) + change for life, baseline in lost.items()}

    def updated(
        self, levels: Mapping[int, Floats], days: Columns, dates: pd.DatetimeIndex, daily: pd.DataFrame
    ) -> "KeptBaselines":
        """With tonight's `levels`. `days` has the `life` and `residual_k` on `dates`, and `daily` the expected °C.

        The last of the dates is still in progress.
        """
        judged = np.flatnonzero(~np.isnan(days["residual_k"]))
        seen, first = np.unique(days["life"][judged], return_index=True)
        starts = {life: dates[day] for life, day in zip(seen.tolist(), judged[first], strict=True)}
        starts |= {life: baseline.learned_from for life, baseline in self.lost(daily.index[0]).items()}
        lives = {
            life: Baseline(learned_from=starts[life], levels=values.tolist())
            for life, values in levels.items()
            if life in starts
        }
        complete = daily.index.searchsorted(dates[-1]) or len(daily)
        expected = np.column_stack([daily[name].to_numpy()[:complete] for name in EXPECTED_BY_BAND])
        latest = np.flatnonzero(~np.isnan(expected).all(axis=1))[-_COMPARED_DAYS:]
        rows = np.where(np.isnan(expected[latest]), np.array(None), expected[latest].round(2)).tolist()
        return KeptBaselines(lives=lives, expected=dict(zip(daily.index[latest].date, rows, strict=True)))
