# The built-in fleet. Its exports are written on first use, from the plan in parameters.yml.
name: simulated
simulated: true
data_dir: ../../data/01_raw/simulated
now: data_end                      # a closed record
scada:
  files: scada/*.csv
  bearings:
    main: {}
    gearbox: {neighbours: [gear_oil]}
  temperatures:
    gear_oil: {kind: oil}
events:
  files: events.csv
vibration:
  files: vibration.csv
grease:
  files: grease.csv
indicators:
  files: debris.csv
  counters: [particles]
fatigue:
  turbine: {rated_power_kw: 2000}
training:
  trials: 4
costs:                             # made up, like the fleet
  currency: EUR
  energy_per_mwh: 60
  bearings:
    gearbox: {inspection: 5000, repair: 20000, failure: 100000, lead_days: 21, repair_days: 3, failure_days: 45}
    main: {inspection: 5000, repair: 180000, failure: 300000, lead_days: 60, repair_days: 7, failure_days: 90}
