# The built-in fleet. Its exports are written on first use, from the plan in parameters.yml.
name: simulated
simulated: true
data_dir: ../../data/01_raw/simulated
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
fatigue:
  turbine: {rated_power_kw: 2000}
training:
  trials: 4
