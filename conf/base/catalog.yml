# Paths are relative to the workspace. `tracking`, the MLflow run, is supplied by a hook.
_site: ${runtime_params:site_name}
_parquet: kedro_datasets.pandas.ParquetDataset

# Raw: the files that the site file names. Each is read once, and its last good content stands in if it goes bad.

site:
  type: bearingwatch.datasets.raw.SiteFile
  path: ${runtime_params:site_file}
  data_dir: ${runtime_params:site_folder}
  metadata: &raw {kedro-viz: {layer: raw}}

raw_scada:
  type: bearingwatch.datasets.raw.ScadaExports
  path: data/02_intermediate/${_site}/scada
  metadata: *raw

raw_vibration:
  type: bearingwatch.datasets.raw.VibrationFiles
  path: data/02_intermediate/${_site}/vibration
  snapshots: {path: "data/04_feature/${_site}/snapshots.parquet"}
  metadata: *raw

raw_events:
  type: bearingwatch.datasets.raw.EventFiles
  path: data/02_intermediate/${_site}/logs
  metadata: *raw

logbook:
  type: bearingwatch.datasets.raw.LogbookEntries
  path: data/logbook/${_site}.json
  metadata: *raw

raw_grease:
  type: bearingwatch.datasets.raw.GreaseFiles
  path: data/02_intermediate/${_site}/logs
  metadata: *raw

raw_indicators:
  type: bearingwatch.datasets.raw.IndicatorFiles
  path: data/02_intermediate/${_site}/logs
  metadata: *raw

expectations:
  type: bearingwatch.datasets.expectations.ExpectationSuites
  shipped: ${runtime_params:base_conf}/expectations
  path: conf/local/expectations
  metadata: *raw

# What the last run left. A node may not write what it reads, so each of these has a second name below.

memory: &memory
  type: bearingwatch.datasets.memory.AlertMemory
  path: data/07_model_output/${_site}/memory.json
  alerts_csv: {path: "data/08_reporting/${_site}/alerts.csv"}
  metadata: *raw

last_survey: &survey
  type: bearingwatch.datasets.records.Record
  path: data/03_primary/${_site}/survey.json
  of: bearingwatch.quality.survey.Survey
  optional: true
  metadata: *raw

sent_before: &sent
  type: bearingwatch.datasets.records.Record
  path: data/07_model_output/${_site}/alerts_sent.json
  of: builtins.int
  optional: true
  metadata: &reporting {kedro-viz: {layer: reporting}}

stop_told_before: &stop_told
  type: bearingwatch.datasets.records.Record
  path: data/07_model_output/${_site}/stop_told.json
  of: builtins.str
  optional: true
  metadata: *reporting

# Primary: the clean tables.

scada:
  type: bearingwatch.datasets.scada.CleanScada
  path: data/03_primary/${_site}/scada
  metadata: &primary {kedro-viz: {layer: primary}}

vibration:
  type: ${_parquet}
  filepath: data/03_primary/${_site}/vibration.parquet
  metadata: *primary

events:
  type: ${_parquet}
  filepath: data/03_primary/${_site}/events.parquet
  metadata: *primary

grease:
  type: ${_parquet}
  filepath: data/03_primary/${_site}/grease.parquet
  metadata: *primary

indicators:
  type: ${_parquet}
  filepath: data/03_primary/${_site}/indicators.parquet
  metadata: *primary

survey:
  <<: *survey
  optional: false
  metadata: *primary

# The same before validation.
"unvalidated_{table}":
  type: ${_parquet}
  filepath: data/03_primary/${_site}/unvalidated/{table}.parquet
  metadata: *primary

scada_survey:
  <<: *survey
  path: data/03_primary/${_site}/unvalidated/survey.json
  optional: false
  metadata: *primary

# What reading a source flagged, dropped or set aside.
"{source}_findings":
  type: ${_parquet}
  filepath: data/03_primary/${_site}/findings/{source}.parquet
  metadata: *primary

# The moment that the results are for, and how far the data reach.
clock:
  type: bearingwatch.datasets.records.ClockRecord
  path: data/03_primary/${_site}/clock.json
  metadata: *primary

# Features.

# What has been worked out for each day. Nodes add to these as they go.
day_stores:
  type: bearingwatch.datasets.day_stores.DayFolders
  path: data/07_model_output/${_site}/day_book
  checkpoints: {path: "data/04_feature/${_site}/checkpoints"}
  daily_cache: {path: "data/04_feature/${_site}/days"}
  metadata: &feature {kedro-viz: {layer: feature}}

trajectories:
  type: bearingwatch.datasets.trajectories.Trajectories
  filepath: data/04_feature/${_site}/trajectories.parquet
  metadata: *feature

hazard_curves:
  type: bearingwatch.datasets.trajectories.Trajectories
  filepath: data/04_feature/${_site}/hazard_curves.parquet
  metadata: *feature

early_vibration:
  type: kedro_datasets.json.JSONDataset
  filepath: data/04_feature/${_site}/early_vibration.json
  metadata: *feature

suspect_spans:
  type: ${_parquet}
  filepath: data/04_feature/${_site}/suspect_spans.parquet
  metadata: *feature

"{step}_left_out":
  type: ${_parquet}
  filepath: data/04_feature/${_site}/left_out/{step}.parquet
  metadata: *feature

# The registry's champions, as they stand when a run first asks.
champions:
  type: bearingwatch.datasets.models.RegisteredChampions
  path: .
  metadata: *feature

checkup:
  type: bearingwatch.datasets.records.Record
  path: data/04_feature/${_site}/checkup.json
  of: bearingwatch.tasks.monitoring.SiteCheckup
  metadata: *feature

# Models: what serves tonight in each task, and how that was decided.

state_index:
  type: bearingwatch.datasets.models.ModelFolder
  path: data/06_models/latest/${_site}/state_index
  metadata: &models {kedro-viz: {layer: models}}

# Optuna's studies, as a `JournalStorage`.
tuning_journal:
  type: bearingwatch.datasets.base.Location
  path: data/06_models/tuning/${_site}.log
  metadata: *models

"{task}_outcomes":
  type: bearingwatch.datasets.models.Outcomes
  path: data/06_models/latest/${_site}/{task}
  metadata: *models

# Model output.

# The working detail behind the statuses, for the page. It is read from disk only by a run of part of the pipeline.
"{part}_detail":
  type: CachedDataset
  copy_mode: assign
  dataset:
    type: kedro_datasets.pickle.PickleDataset
    filepath: data/07_model_output/${_site}/{part}_detail.pickle
    save_args: {protocol: 5}
  metadata: &output {kedro-viz: {layer: model output}}

actions:
  type: ${_parquet}
  filepath: data/07_model_output/${_site}/actions.parquet
  metadata: *output

health:
  type: ${_parquet}
  filepath: data/07_model_output/${_site}/health.parquet
  metadata: *output

quality:
  type: ${_parquet}
  filepath: data/07_model_output/${_site}/quality.parquet
  metadata: *output

publication:
  type: bearingwatch.datasets.records.Record
  path: data/07_model_output/${_site}/publication.json
  of: bearingwatch.report.run_result.Publication
  metadata: *output

replayed_days:
  type: ${_parquet}
  filepath: data/07_model_output/${_site}/replayed_days.parquet
  metadata: *output

remembered:
  <<: *memory
  metadata: *output

# Reporting.

outlook:
  type: bearingwatch.datasets.records.Record
  path: data/07_model_output/${_site}/outlook.json
  of: bearingwatch.outlook.budget.Outlook
  metadata: *reporting

results:
  type: bearingwatch.datasets.results.ResultFiles
  path: data/08_reporting/${_site}
  metadata: *reporting

summary:
  type: bearingwatch.datasets.records.Record
  path: data/07_model_output/${_site}/summary.json
  of: bearingwatch.report.results.Summary
  metadata: *reporting

"{step}_problems":
  type: bearingwatch.datasets.records.Record
  path: data/07_model_output/${_site}/problems/{step}.json
  of: bearingwatch.report.results.Problems
  metadata: *reporting

sent: *sent

stop_told: *stop_told

all_sites: &all_sites
  type: bearingwatch.datasets.results.AllSites
  path: data/08_reporting
  metadata: *reporting

front_page: *all_sites

# The summary that the session prints.
closing:
  type: MemoryDataset
  metadata: *reporting
