"""False alarms and delays of the indicators' guards on simulated fleets, beside a plain rule.

`python benchmarks/indicators.py`. The plain rule alerts three deviations over a bearing's earlier mean.
"""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from bearingwatch.features.indicator_days import indicator_days
from bearingwatch.features.service import STEPS_A_DAY
from bearingwatch.monitor.indicators import follow_indicators
from bearingwatch.monitor.policy import Policy
from bearingwatch.simulation.wear import debris_counts, iron_ppm
from bearingwatch.site.events import COLUMNS, EventLog

START, DAYS = pd.Timestamp("2020-01-01", tz="UTC"), 1080
#: By a site's turbines, how many healthy sites are drawn; and of either size, how many with one bearing that wears.
HEALTHY_SITES, WORN_SITES = {1: 30, 12: 10}, 5
NO_EVENTS = EventLog(pd.DataFrame(columns=list(COLUMNS)).astype(COLUMNS))
ROWS = DAYS * STEPS_A_DAY
TIME = pd.Series(pd.date_range(START, periods=ROWS, freq="10min"))
ONSET, WEARING_DAYS = 720, 360


def samples(scatter, every=30):
    def draw(rng, worn):
        days = np.arange(0, DAYS, every)
        level = 300 * rng.lognormal(0, scatter) * 30 ** worn[days]
        return {"iron": (days, (level * rng.lognormal(0, scatter, len(days))).round())}

    return draw


def fleet_iron(rng, worn):
    days = np.arange(29, DAYS, 30)
    regreased = range(0, ROWS, 180 * STEPS_A_DAY)
    return {"iron": (days, iron_ppm(rng, worn.repeat(STEPS_A_DAY), regreased, [], days * STEPS_A_DAY))}


def fleet_debris(rng, worn):
    return {"particles": (np.arange(DAYS), debris_counts(rng, TIME, worn.repeat(STEPS_A_DAY))["particles"])}


def counts(a_day, burstiness):
    def draw(rng, worn):
        rate = a_day * rng.lognormal(0, 0.5) * rng.lognormal(0, burstiness, DAYS) * 30**worn
        return {"particles": (np.arange(DAYS), rng.poisson(rate).cumsum())}

    return draw


def trend(rng, worn):
    days = np.arange(DAYS)
    wander = lfilter([1], [1, -0.9], rng.normal(0, 0.05, DAYS)) + 0.15 * np.sin(2 * np.pi * days / 365)
    return {"rms": (days, (rng.lognormal(0, 0.3) * np.exp(wander + rng.normal(0, 0.1, DAYS)) * 5**worn).round(3))}


KINDS = {
    "The simulator's iron, monthly": fleet_iron,
    "Monthly, scatter 0.5": samples(0.5),
    "Half-yearly, scatter 0.8": samples(0.8, 180),
    "The simulator's debris, daily": fleet_debris,
    "20 a day, in bursts": counts(20, 1.0),
    "A daily trend with seasons": trend,
}


def site(draw, rng, turbines, wears):
    tables = []
    for unit in range(turbines):
        worn = ((np.arange(DAYS) - ONSET) / WEARING_DAYS).clip(0) * (wears and unit == 0)
        for name, (days, values) in draw(rng, worn).items():
            time = START + pd.to_timedelta(days, "D")
            tables.append(pd.DataFrame({"unit": f"T{unit}", "time": time, "name": name, "value": 1.0 * values}))
    table = pd.concat(tables, ignore_index=True)
    return table.assign(bearing="main", bound="", counter=table["name"] == "particles", watch=np.nan, act=np.nan)


def judged(table):
    """Return, by turbine and day, whether each rule has the bearing on alert."""
    ours = pd.concat(
        pd.DataFrame(
            {"unit": one.unit, "day": pd.to_datetime(one.days["day"], unit="D", utc=True), "alarm": one.days["alarm"]}
        )
        for one in follow_indicators(table, NO_EVENTS, Policy(), START, {})
    )
    plain = pd.concat(indicator_days(rows).assign(name=name) for name, rows in table.groupby("name"))
    limit = plain.groupby(["unit", "name"])["value"].transform(
        lambda values: (values.expanding(3).mean() + 3 * values.expanding(3).std()).shift()
    )
    rules = {"ours": ours.assign(on=ours["alarm"] > 0), "plain": plain.assign(on=plain["value"] > limit)}
    return {name: rows.groupby(["unit", "day"])["on"].any() for name, rows in rules.items()}


def raised(on):
    return on & ~on.groupby("unit").shift(fill_value=False)


def measure(draw, turbines, seed):
    rng = np.random.default_rng(seed)
    healthy = [judged(site(draw, rng, turbines, False)) for _ in range(HEALTHY_SITES[turbines])]
    worn = [judged(site(draw, rng, turbines, True)) for _ in range(WORN_SITES)]
    figures = {}
    for rule in ("ours", "plain"):
        alarms = np.concatenate([raised(one[rule]) for one in healthy])
        since = (one[rule]["T0"][START + pd.Timedelta(days=ONSET) :] for one in worn)
        delays = [(on.idxmax() - START).days - ONSET if on.any() else np.inf for on in since]
        figures |= {
            (rule, "% of readings"): 100 * alarms.mean(),
            (rule, "a year"): alarms.sum() / (len(healthy) * turbines * DAYS / 365),
            (rule, "% on alert"): 100 * np.concatenate([one[rule] for one in healthy]).mean(),
            (rule, "days to detect"): np.median(delays),
        }
    return figures


if __name__ == "__main__":
    for kind, draw in KINDS.items():
        found = pd.DataFrame({f"{turbines} turbines": measure(draw, turbines, 1) for turbines in HEALTHY_SITES})
        print(kind, found.T.round(3).to_string(), sep="\n", flush=True)
