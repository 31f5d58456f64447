"""Can monthly grease samples teach a network how grease ages, and so how long a main bearing lasts?"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bearingwatch.errors import TooLittleDataError
from bearingwatch.features.service import STEPS_A_DAY, STEPS_A_YEAR, Service, service_of
from bearingwatch.models.base import FitConfig
from bearingwatch.models.fatigue.base import GreaseLaw, Sampled, SteadyRate
from bearingwatch.models.fatigue.grease_network import ARCHITECTURES, GreaseNetwork
from bearingwatch.models.fatigue.hybrid import Hybrid
from bearingwatch.models.fatigue.projection import Projection, climate_of, project
from bearingwatch.progress import track
from bearingwatch.simulation.case_study import case_study
from bearingwatch.simulation.grease import REGREASE_STEPS, true_damage
from bearingwatch.site.fatigue import Fatigue
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import STEP, TARGET, one_bearing
from bearingwatch.studies.base import Claim, Dataset, Result, Study, Table, panels
from bearingwatch.tasks.base import HOLDOUT, pool
from bearingwatch.tasks.fatigue import FatigueTask

_BEARING = "main"
_PUBLISHED_RMSE = (0.010, 0.018)
_PUBLISHED_PARAMETERS = dict(zip(ARCHITECTURES, (1251, 351, 351, 101, 101, 101, 26, 11), strict=True))
_PUBLISHED_LIFE_YEARS = 16.0


def _case_study(quick: bool) -> Dataset:
    turbines = list(case_study())[slice(7, 11) if quick else slice(None)]
    settings = {"scada": {"files": "*"}, "fatigue": {"regrease_days": REGREASE_STEPS / STEPS_A_DAY}}
    site = Site.model_validate({"name": "case-study", "simulated": True, **settings})
    samples = [one.grease.assign(unit=one.name, bearing=_BEARING) for one in turbines if len(one.grease)]
    grease = pd.concat(samples).assign(time=lambda table: pd.to_datetime(table["time"], utc=True))
    fleet = {one.name: one.scada.rename(columns={"main_temperature": TARGET}) for one in turbines}
    about = f"{len(fleet)} turbines for six months, {len(samples)} of them with exact monthly grease samples."
    return Dataset(site, about, fleet, grease=grease)


def _services(data: Dataset) -> list[Service]:
    tables = {unit: table if TARGET in table else one_bearing(table, _BEARING) for unit, table in data.fleet.items()}
    found = [
        service_of(unit, _BEARING, table, data.site, data.events, data.grease, table["time"].iloc[-1] + STEP)
        for unit, table in tables.items()
    ]
    if not any(found):
        raise TooLittleDataError("no main bearing has a day of usable rows")
    return [service for service in found if service]


def _with_truth(service: Service) -> Service:
    """Return an unsampled turbine, with the simulator's damage at every thirtieth day in place of samples."""
    damage = true_damage(service.duty.load, service.duty.temperature, [0])
    rows = np.arange(30 * STEPS_A_DAY, len(damage), 30 * STEPS_A_DAY)
    return replace(service, samples=pd.DataFrame({"step": service.duty.step[rows], "damage": damage[rows - 1]}))


def true_projection(service: Service, law: GreaseLaw, spec: Fatigue) -> Projection:
    """Run the simulator's own grease law and Miner's sum, at every step of the weather that `project` draws first."""
    projection, climate, duty = project(service, law, spec, 1), climate_of(service.duty, law, spec), service.duty
    future = projection.step[projection.step >= service.end][:-1]
    days = np.append(np.arange(len(climate.days)), climate.draw(future, np.random.default_rng(0)))
    rows = (days[:, None] * STEPS_A_DAY + np.arange(STEPS_A_DAY)).ravel()
    load, temperature = duty.load[rows], duty.temperature[rows]
    grease = true_damage(load, temperature, range(0, len(rows), REGREASE_STEPS))
    fatigue = spec.damage(load, temperature, duty.speed[rows], grease).cumsum()
    day_ends = np.s_[None, STEPS_A_DAY - 1 :: STEPS_A_DAY]
    return replace(projection, grease=grease[day_ends], fatigue=fatigue[day_ends])


def _life(projection: Projection) -> float:
    return float(projection.life_years(projection.fatigue).mean())


def _architectures(task: FatigueTask, unsampled: list[Service], effort: FitConfig, quick: bool) -> pd.DataFrame:
    folds, rows = task.folds(), {}
    for number in track([None, *([8] if quick else ARCHITECTURES)], "Leaving one turbine out"):
        law = Hybrid(architecture=number) if number else SteadyRate()
        scores = [fold.measure(law.fit(fold.final().train, effort), fold.final().tests[HOLDOUT]) for fold in folds]
        size = sum(weight.numel() for weight in GreaseNetwork(number, 1.0).parameters()) if number else 1
        rows[str(number or "steady rate")] = {
            "parameters": size,
            "published_parameters": _PUBLISHED_PARAMETERS.get(number or 0, np.nan),
            "left_out_rmse": pool(scores).metrics["grease_rmse"],
            "unsampled_rmse": task.measure(law.fit(task.final().train, effort), unsampled).metrics["grease_rmse"],
            "published_rmse": "{:.3f}–{:.3f}".format(*_PUBLISHED_RMSE) if number else "",
        }
    return pd.DataFrame.from_dict(rows, "index").rename_axis("architecture")


def conduct(datasets: Sequence[Dataset], quick: bool) -> Result:
    (case, *farms), effort = datasets, FitConfig(steps=200 if quick else 1200)
    services, spec = _services(case), case.site.fatigue
    task = FatigueTask(case.site, [_BEARING], [service for service in services if len(service.samples)])
    unsampled = [_with_truth(service) for service in services if not len(service.samples)]
    seeds = track(range(2 if quick else 10), "Starting from random planes")
    laws = [Hybrid().fit(task.final().train, replace(effort, seed=seed)) for seed in seeds]
    truths = [true_projection(service, laws[0], spec) for service in unsampled]
    paths = [[project(service, law, spec, 1) for service in unsampled] for law in laws]
    lives, true_lives = np.array([list(map(_life, row)) for row in paths]), np.array(list(map(_life, truths)))
    errors = {
        "unsampled_rmse": [task.measure(law, unsampled).metrics["grease_rmse"] for law in laws],
        "life_error_months": 12 * (lives - true_lives).mean(axis=1),
    }
    starts = pd.DataFrame(errors, pd.RangeIndex(1, len(laws) + 1, name="start"))
    architectures = _architectures(task, unsampled, effort, quick)

    # A bearing's forecasts, and its truth where there is one.
    forecasts: dict[tuple[str, str], tuple[list[Projection], Projection | None]] = {
        (case.label, service.unit): ([row[number] for row in paths], truths[number])
        for number, service in enumerate(unsampled)
    }
    for farm in farms:
        own = _services(farm)
        assumed = SteadyRate().fit(Sampled(own, farm.site.fatigue), effort)
        forecasts |= {(farm.label, one.unit): ([project(one, assumed, farm.site.fatigue)], None) for one in own}
    life = pd.DataFrame.from_dict({key: _life_row(*found) for key, found in forecasts.items()}, "index")

    tables = {
        "starts": Table(
            "Each random plane's network, on the turbines that gave no samples. A life error below zero is early.",
            pd.concat({case.label: starts}, names=["data"]),
        ),
        "architectures": Table(
            "RMSE of grease damage, which runs from 0 to 1: on a turbine left out, and on those that gave no samples.",
            pd.concat({case.label: architectures}, names=["data"]),
        ),
        "life": Table(
            "Years to the rating life: the age by which a tenth of such bearings have failed, not the day this one "
            "will. A real farm has no samples, so its grease is assumed spent when due, and its bearing is assumed "
            "to be the paper's.",
            life.rename_axis(["data", "unit"]),
        ),
    }
    figures = {"grease": _plot_errors(case.label, starts, architectures), "damage": _plot_damage(forecasts)}
    return Result(tables, figures, list(_claims(case.label, starts, architectures, life.loc[case.label])))


def _life_row(paths: list[Projection], truth: Projection | None) -> dict[str, float]:
    virgin, spent = paths[0].life_years(paths[0].bounds)
    return {
        "spent_grease_years": spent,
        "life_years": float(np.mean(list(map(_life, paths)))),
        "true_life_years": _life(truth) if truth else np.nan,
        "virgin_grease_years": virgin,
        "published_life_years": _PUBLISHED_LIFE_YEARS if truth else np.nan,
    }


def _claims(label: str, starts: pd.DataFrame, architectures: pd.DataFrame, life: pd.DataFrame) -> Iterator[Claim]:
    least, most = _PUBLISHED_RMSE
    rmse, months = architectures["left_out_rmse"].drop("steady rate"), starts["life_error_months"]
    good, spread = int((starts["unsampled_rmse"] <= most).sum()), f"{rmse.min():.4f} to {rmse.max():.4f}"
    error, years = f"{months.min():+.2f} to {months.max():+.2f} months", life["life_years"].mean()
    for claim, published, ours, holds in (
        (f"Every architecture's left-out RMSE is at most {most}", f"{least} to {most}", spread, rmse.max() <= most),
        (
            f"Only some starts reach an RMSE of {most}",
            "4 of 10 very good",
            f"{good} of {len(starts)}",
            0 < good < len(starts),
        ),
        (
            "Every start's life is within six months of the truth",
            "a few months, for good starts",
            error,
            months.abs().max() <= 6,
        ),
        ("Most starts predict the life early", "early", f"{(months < 0).sum()} of {len(months)}", months.median() < 0),
        (
            "The life is within a tenth of 16 years",
            "about 16",
            f"{years:.1f}",
            abs(years / _PUBLISHED_LIFE_YEARS - 1) <= 0.1,
        ),
    ):
        yield Claim(label, claim, published, ours, bool(holds))


def _plot_errors(label: str, starts: pd.DataFrame, architectures: pd.DataFrame) -> Figure:
    figure = panels(f"{label}: error in grease damage", 1, 2, share_y=True)
    errors = {"start": starts["unsampled_rmse"], "architecture": architectures["left_out_rmse"]}
    for axes, (name, rmse), where in zip(figure.axes, errors.items(), ("unsampled", "left-out"), strict=True):
        axes.axhspan(*_PUBLISHED_RMSE, color="0.85", label="published")
        axes.plot(rmse.index.astype(str).str.replace(" ", "\n"), rmse, "o", label="ours")
        axes.set(xlabel=name, ylabel=f"RMSE on {where} turbines", yscale="log")
    figure.axes[0].legend()
    return figure


def _plot_damage(forecasts: dict[tuple[str, str], tuple[list[Projection], Projection | None]]) -> Figure:
    first = {label: (unit, *found) for (label, unit), found in reversed(forecasts.items())}
    figure = panels("Fatigue damage between its bounds; 1 is the rating life", 1, len(first))
    for axes, (label, (unit, paths, truth)) in zip(figure.axes, reversed(first.items()), strict=True):
        _draw_damage(axes, paths, truth)
        axes.set(title=f"{label}: {unit}", xlabel="years in service", ylabel="fatigue damage")
    return figure


def _draw_damage(axes: Axes, paths: list[Projection], truth: Projection | None) -> None:
    years, monthly = (paths[0].step - paths[0].installed) / STEPS_A_YEAR, slice(None, None, 30)
    axes.fill_between(years[monthly], *paths[0].bounds[:, monthly], color="0.88", label="virgin to spent grease")
    lines = axes.plot(years[monthly], np.array([path.fatigue.mean(axis=0)[monthly] for path in paths]).T, color="C0")
    lines[0].set_label(f"{len(paths)} starts" if truth else "grease assumed spent when due")
    if truth:
        axes.plot(years[monthly], truth.fatigue[0, monthly], "--", color="C1", label="the simulator's truth")
    axes.axhline(1, color="black", linewidth=0.6)
    axes.legend(loc="upper left")


STUDY = Study(
    "Main-bearing fatigue: a grease network inside the physics",
    "Yucesan and Viana",
    [
        "The paper's case is simulated too, and no real grease samples are public. Our weather is synthetic.",
        "Its load and grease-life curves are not printed as numbers. Ours are assumptions, and they set the life.",
        "ISO 281's formulas replace its tables.",
        "The recurrence runs by day on a grid, and L-BFGS replaces RMSprop, so a start matters less than it did there.",
    ],
    {"case-study": _case_study},
    ("case-study", "la-haute-borne"),
    conduct,
)
