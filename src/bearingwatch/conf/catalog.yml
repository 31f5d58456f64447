# Paths are relative to the workspace. `site`, `options` and `tracking` are supplied by the session.
"{source}_shelf":
  type: bearingwatch.pipelines.datasets.ShelfFolder
  path: data/02_intermediate/${runtime_params:site_name,site}/{source}

clean_tables:
  type: bearingwatch.pipelines.datasets.TurbineFolder
  path: data/03_primary/${runtime_params:site_name,site}/scada

daily_cache:
  type: bearingwatch.pipelines.datasets.DaybookFolder
  path: data/04_feature/${runtime_params:site_name,site}/days

# A node may not write what it reads, so such a file has two names.
known_snapshots: &snapshots
  type: bearingwatch.pipelines.datasets.Cache
  path: data/04_feature/${runtime_params:site_name,site}/snapshots.parquet
processed_snapshots: *snapshots

sent_before: &sent
  type: bearingwatch.pipelines.datasets.Count
  path: data/07_model_output/${runtime_params:site_name,site}/alerts_sent.json
sent: *sent

memory: &memory
  type: bearingwatch.pipelines.datasets.AlertMemory
  path: data/07_model_output/${runtime_params:site_name,site}/memory.json
  alerts_csv:
    path: data/08_reporting/${runtime_params:site_name,site}/alerts.csv
remembered: *memory

results:
  type: bearingwatch.pipelines.datasets.ResultFiles
  path: data/08_reporting/${runtime_params:site_name,site}

all_sites: &all_sites
  type: bearingwatch.pipelines.datasets.AllSites
  path: data/08_reporting
front_page: *all_sites

# Nodes never change their inputs, so nothing in memory needs copying.
"{default}":
  type: MemoryDataset
  copy_mode: assign
