# ENGIE's La Haute Borne farm (Etalab Open Licence 2.0): two 2 MW turbines, 2013-2018, no event log.
# docs/explanation/results.md says where to get the files.
name: la-haute-borne
data_dir: ../../../shared/data
now: data_end                      # a closed record
train_until: 2017-08-01
scada:
  files: la_haute_borne/turbine_*.csv.gz
  timezone: Europe/Paris
  columns:
    turbine: Wind_turbine_name
    time: Date_time
    wind_speed: Ws_avg
    power: {column: P_avg, unit: kW}
    rotor_speed: Rs_avg
    ambient_temperature: Ot_avg
  bearings:
    main: {column: Rbt_avg, kind: main, installed: 2009-01-15}
    gearbox: {column: Gb1t_avg, neighbours: [gear_oil]}
  temperatures:
    gear_oil: {column: Gost_avg, kind: oil}
fatigue:                           # the bearing's own ratings are not published, so the reference ones are assumed
  turbine: {rated_power_kw: 2050}
