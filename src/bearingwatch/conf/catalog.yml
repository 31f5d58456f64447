# Paths are relative to the workspace. `site`, `options` and `tracking` are supplied by the session.
scada_read:
  type: bearingwatch.pipelines.datasets.TurbineTables
  path: data/02_intermediate/${runtime_params:site_name,site}/read

scada_ordered:
  type: bearingwatch.pipelines.datasets.TurbineTables
  path: data/02_intermediate/${runtime_params:site_name,site}/ordered

scada:
  type: bearingwatch.pipelines.datasets.TurbineTables
  path: data/03_primary/${runtime_params:site_name,site}/scada

# One file under two names, since a node may not write what it reads.
known_snapshots: &snapshots
  type: bearingwatch.pipelines.datasets.Cache
  filepath: data/04_feature/${runtime_params:site_name,site}/snapshots.parquet

processed_snapshots: *snapshots

"{step}_findings":
  type: bearingwatch.pipelines.datasets.Collected

published_alerts:
  type: bearingwatch.pipelines.datasets.PublishedAlerts
  filepath: data/08_reporting/${runtime_params:site_name,site}/alerts.csv

results:
  type: bearingwatch.pipelines.datasets.ResultFiles
  path: data/08_reporting/${runtime_params:site_name,site}

# Nodes never change their inputs, so nothing in memory needs copying.
"{default}":
  type: MemoryDataset
  copy_mode: assign
