"""Validate the canonical tables against their suites, and act on each unmet expectation by its severity."""

import gc
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from bearingwatch.datasets.raw import Exports
from bearingwatch.datasets.scada import CleanFleet
from bearingwatch.errors import InputError
from bearingwatch.pipelines.ingest.scada import cleaners, signals_read
from bearingwatch.pipelines.options import Options
from bearingwatch.quality.findings import Finding, from_json, tabulate, to_json
from bearingwatch.quality.suites import BETWEEN, Rule, Suites, Tally, for_columns
from bearingwatch.quality.survey import WHOLE_TABLE, Survey, Validation
from bearingwatch.quality.validated import TableVerdict, TurbineProgress, Validated
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import DAY, DRIVERS, EPOCH, is_vibration_signal, microseconds, signals_among
from bearingwatch.storage.file_cache import key_of
from bearingwatch.workers import each

if TYPE_CHECKING:
    from bearingwatch.quality.validation import Found

#: The tables beside the SCADA. Each is small, so it is validated whole whenever it changes.
SMALL_TABLES = ("vibration", "events", "grease", "indicators")
#: The parameter that is true where no `validation.json` will be written.
UNRECORDED = "unrecorded"

#: An hourly score leaves new rows to the night's run, unless this much has gathered.
_LONGEST_WAIT = 2 * DAY
#: Turbine-days, which are about a million ten-minute rows.
_GROUP_DAYS = 7000
_LOST = ("missing", "no_data_code", "out_of_range", "zero_filled")


@dataclass(frozen=True)
class _Scada:
    """A site's SCADA as it was read, before any reading was flagged."""

    site: Site
    raw: Exports
    fleet: CleanFleet
    cutoff: pd.Timestamp | None

    def earlier_days(self, unit: str, last_us: int) -> str:
        marks = self.fleet.marks(unit)
        return key_of(marks[marks.index < _moment(last_us).floor("D")].tolist())

    def only_grew(self, unit: str, progress: TurbineProgress | None) -> bool:
        """Return whether the days that were validated whole are still as they were."""
        return progress is not None and progress.earlier_days == self.earlier_days(unit, progress.last_us)

    def groups(self, progress: Mapping[str, TurbineProgress]) -> list[list[str]]:
        """Return the turbines in groups that are each worth sending to a worker. A night's new rows make one."""
        groups: dict[int, list[str]] = {}
        days = 0
        for unit in self.fleet:
            groups.setdefault(days // _GROUP_DAYS, []).append(unit)
            since = progress[unit].last_us if self.only_grew(unit, progress.get(unit)) else 0
            days += int((microseconds(self.fleet.marks(unit).index) > since).sum())
        return list(groups.values())

    def new_rows(
        self, units: Sequence[str], progress: dict[str, TurbineProgress], rules: int
    ) -> Iterator[tuple[str, pd.DataFrame]]:
        """Yield each turbine's rows that are not yet validated, and move its `progress` on to the last of them."""
        readers = cleaners(self.site, self.raw, self.fleet, self.cutoff)
        for unit in units:
            (cleaner, files), before, done = readers[unit], progress.get(unit), 0
            if before and self.only_grew(unit, before):
                rows = cleaner.as_read(self.raw, files, _moment(before.last_us).floor("D"))
                done = int(microseconds(rows["time"]).searchsorted(before.last_us, side="right"))
                done *= _digest(rows.iloc[:done]) == before.last_day
            if not done:
                rows = cleaner.as_read(self.raw, files)
            last_us = int(microseconds(rows["time"])[-1])
            progress[unit] = TurbineProgress(
                last_us=last_us,
                earlier_days=self.earlier_days(unit, last_us),
                last_day=_digest(rows[rows["time"] >= _moment(last_us).floor("D")]),
                tallies=before.tallies if before and done else [Tally()] * rules,
            )
            yield unit, rows.iloc[done:].assign(turbine=unit)


def _moment(time_us: int) -> pd.Timestamp:
    return EPOCH + pd.Timedelta(time_us, "us")


def _hashes(table: pd.DataFrame) -> pd.Series:
    return pd.util.hash_pandas_object(table, index=False)


def _digest(table: pd.DataFrame) -> str:
    return key_of(list(table), int(_hashes(table).sum()))


def _unmet(unit: str, rule: Rule, tally: Tally) -> Finding:
    check = "failed_validation" if rule.severity == "critical" else "unmet_expectation"
    return Finding(unit, rule.column, check, tally.unexpected, detail=rule.describe(tally))


def _validate_group(
    scada: _Scada, rules: Sequence[Rule], before: Mapping[str, TurbineProgress], units: Sequence[str]
) -> tuple[list["Found"], dict[str, TurbineProgress]]:
    """Return what each rule finds in these turbines' new rows, and how far each turbine is then validated."""
    from bearingwatch.quality.validation import validate

    progress = {unit: before[unit] for unit in units if unit in before}
    found = validate(rules, scada.new_rows(units, progress, len(rules)), "turbine")
    gc.collect()  # Great Expectations leaves its batches in reference cycles, which would add up to gigabytes
    return found, progress


def _validate_scada(scada: _Scada, rules: Sequence[Rule], validated: Validated) -> None:
    """Add the new rows to each turbine's tallies."""
    from bearingwatch.quality.validation import Found

    found, work = [Found(rule) for rule in rules], partial(_validate_group, scada, rules, dict(validated.turbines))
    for in_group, reached in each(
        work, scada.groups(validated.turbines), "Validating groups of turbines", threads=False
    ):
        validated.turbines |= reached
        for whole, part in zip(found, in_group, strict=True):
            whole.add(part)
    if not any(one.rows_read for one in found):
        return
    turbines = validated.turbines
    for unit, progress in turbines.items():
        pairs = zip(progress.tallies, found, strict=True)
        progress.tallies = [old.followed_by(one.by_unit[unit]) if unit in one.by_unit else old for old, one in pairs]
    validated.results["scada"] = [
        one.as_result([unit for unit in turbines if not one.rule.is_met(turbines[unit].tallies[number])])
        for number, one in enumerate(found)
    ]


def _validate_whole(name: str, table: pd.DataFrame, rules: Sequence[Rule], validated: Validated) -> None:
    """Validate a small table, unless it is as it was."""
    from bearingwatch.quality.validation import validate

    if name in validated.tables and validated.tables[name].digest == _digest(table):
        return
    verdict = validated.tables[name] = TableVerdict(digest=_digest(table))
    validated.results.pop(name, None)
    for one in validate(rules, table.groupby("unit"), "unit") if len(table) else ():
        failing = [unit for unit, tally in one.by_unit.items() if not one.rule.is_met(tally)]
        validated.results.setdefault(name, []).append(one.as_result(failing))
        for unit in failing if one.rule.severity != "info" else ():
            finding = _unmet(unit, one.rule, one.by_unit[unit])._replace(signal=f"{name} {one.rule.column}".strip())
            verdict.findings += to_json([finding._replace(rows=len(one.rows[unit]))])
            if one.rule.severity == "critical":
                verdict.set_aside += _hashes(table.loc[one.rows[unit]]).tolist()


def _without_set_aside(name: str, table: pd.DataFrame, verdict: TableVerdict | None) -> pd.DataFrame:
    """Drop the rows that are set aside. A vibration measurement is emptied, so that its bearing stays listed."""
    if verdict is None or not verdict.set_aside:
        return table
    aside = _hashes(table).isin(set(verdict.set_aside))
    if name == "vibration":
        return table.assign(**{signal: table[signal].mask(aside) for signal in filter(is_vibration_signal, table)})
    return table[~aside].reset_index(drop=True)


def _can_wait(scada: _Scada, survey: Survey, validated: Validated) -> bool:
    """Return whether only a few rows have been added since the last validation."""
    turbines = validated.turbines
    if not all(scada.only_grew(unit, turbines.get(unit)) for unit in scada.fleet):
        return False
    end = survey.data_end
    return end is None or end - _moment(max(one.last_us for one in turbines.values())) < _LONGEST_WAIT


def _lost_much(fleet: CleanFleet) -> bool:
    """Return whether cleaning found a turbine's signal empty or impossible so often that it might be set aside."""
    for unit in fleet:
        lost: Counter[str] = Counter()
        for found in from_json(fleet.notes[unit]["findings"]):
            lost[found.signal] += found.rows * (found.check in _LOST)
        if 2 * sum(rows for _, rows in lost.most_common(2)) >= fleet.notes[unit]["rows_read"]:
            return True
    return False


def _judge_turbines(survey: Survey, rules: Sequence[Rule], validated: Validated) -> tuple[Survey, list[Finding]]:
    """Return the survey with each turbine's faults, and the findings of the warnings."""
    validations, warnings, signals = {}, [], signals_among(rule.column for rule in rules)
    for unit, by_unit_checks in survey.validations.items():
        tallies = validated.turbines[unit].tallies if unit in validated.turbines else []
        unmet = [(rule, tally) for rule, tally in zip(rules, tallies, strict=False) if not rule.is_met(tally)]
        warnings += [_unmet(unit, rule, tally) for rule, tally in unmet if rule.severity == "warning"]
        faults: dict[str, str] = {}
        impossible = False
        for rule, tally in (pair for pair in unmet if pair[0].severity == "critical"):
            faults.setdefault(rule.column if rule.column in signals else WHOLE_TABLE, rule.describe(tally))
            impossible |= rule.type == BETWEEN and rule.column in DRIVERS and not rule.own
        for signal, fault in by_unit_checks.faults.items():
            faults.setdefault(signal, fault)
        validations[unit] = Validation(faults, impossible)
    return replace(survey, validations=validations, validated=validated), warnings


def validate_tables(
    site: Site,
    suites: Suites,
    raw: Exports,
    fleet: CleanFleet,
    survey: Survey,
    last: Survey | None,
    parameters: Mapping[str, Any],
    *small_tables: pd.DataFrame,
    hourly: bool = False,
) -> tuple[Survey, pd.DataFrame, *tuple[pd.DataFrame, ...]]:
    """Return the survey with its verdicts, what they found, and the small tables less what is set aside.

    Great Expectations takes seconds to load. So an `hourly` run keeps the last verdicts while the record has only grown
    a little, and a run that keeps no record does without it unless it could change the answer.
    """
    scada, tables = (
        _Scada(site, raw, fleet, Options.of(parameters).cutoff),
        dict(zip(SMALL_TABLES, small_tables, strict=True)),
    )
    rules = for_columns(suites["scada"], ["turbine", "time", *signals_read(raw)])
    key = key_of([rule.model_dump(exclude={"file"}) for suite in (rules, *suites.values()) for rule in suite])
    validated = last.validated.model_copy(deep=True) if last and last.validated.key == key else Validated(key=key)
    validated.turbines = {unit: progress for unit, progress in validated.turbines.items() if unit in fleet}

    if parameters.get(UNRECORDED):
        due = _lost_much(fleet) or any(rule.own for suite in suites.values() for rule in suite)
    else:
        due = not (hourly and validated.data_docs and _can_wait(scada, survey, validated))
    if due:
        before = dict(validated.results)
        _validate_scada(scada, rules, validated)
        for name, table in tables.items():
            _validate_whole(name, table, for_columns(suites[name], list(table)), validated)
        if not parameters.get(UNRECORDED) and (validated.results != before or not validated.data_docs):
            from bearingwatch.report.data_docs import render_data_docs

            validated.data_docs = render_data_docs(validated.results)

    survey, findings = _judge_turbines(survey, rules, validated)
    if fleet and all(validation.set_aside for validation in survey.validations.values()):
        reasons = "; ".join(f"{unit}: {why}" for unit, why in list(survey.set_aside.items())[:3])
        raise InputError(
            site.path, f"no turbine passes validation ({reasons}).", "Check scada.columns and their units."
        )
    findings += [*survey.findings(), *_not_run(validated)]
    findings += [found for verdict in validated.tables.values() for found in from_json(verdict.findings)]
    kept = (_without_set_aside(name, table, validated.tables.get(name)) for name, table in tables.items())
    return survey, tabulate(findings), *kept


def _not_run(validated: Validated) -> Iterator[Finding]:
    for name, results in validated.results.items():
        for result in (one for one in results if one["exception_info"]["raised_exception"]):
            expectation, cause = result["expectation_config"], result["exception_info"]["exception_message"]
            signal = f"{name} {expectation['kwargs'].get('column', '')}".strip()
            yield Finding("", signal, "expectation_not_run", 1, detail=f"{expectation['type']}: {cause}")
