# The public data that `bearingwatch study --data DIR` reads: each set's folder in DIR, its credit, and its site file.
edp:
  folder: edp
  about: three 2 MW turbines, 2016 and 2017. EDP Open Data, CC BY-SA 4.0. Its training year holds no idling.
  site:
    name: edp
    train_until: "2017-01-01"
    scada:
      files: edp/T*.parquet
      columns:
        time: Timestamp
        wind_speed: Amb_WindSpeed_Avg
        power: Grd_Prod_Pwr_Avg
        rotor_speed: Rtr_RPM_Avg
        ambient_temperature: Amb_Temp_Avg
      bearings: {gearbox: Gear_Bear_Temp_Avg}
    events:
      files: edp/htw-failures-*.csv
      columns: {unit: Turbine_ID, time: Timestamp, bearing: Component, event: Remarks, note: Remarks}
      components: {GEARBOX: gearbox, GENERATOR: [], GENERATOR_BEARING: [], HYDRAULIC_GROUP: [], TRANSFORMER: []}
      words: {Gearbox bearings damaged: failure}
      otherwise: stop

la-haute-borne:
  folder: la_haute_borne
  about: two 2 MW turbines, 2013 to 2018, with long gaps and no grease samples. ENGIE, Etalab Open Licence 2.0.
  site:
    name: la-haute-borne
    train_until: "2017-08-01"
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
        main: {column: Rbt_avg, kind: main, installed: "2009-01-15"}
        gearbox: Gb1t_avg
    fatigue:
      turbine: {rated_power_kw: 2050}

femto: &femto
  folder: femto
  about: 17 ball bearings run to failure at constant load. FEMTO-ST's PRONOSTIA rig (Nectoux et al., IEEE PHM 2012).
  site:
    name: femto
    vibration:
      files: femto/features.csv.gz
      columns: {age_h: {column: elapsed_s, unit: s}, speed: speed_rpm, load: load_n}
      run_to_failure: true

femto-challenge:
  <<: *femto
  challenge: femto/challenge.csv

paderborn:
  folder: paderborn
  about: >-
    nine ball bearings under varying speed and load; seven failed, and three of those have vibration.
    O. K. Aimiyekagbon, Paderborn University, CC BY 4.0; features by Javanmardi et al. (PHM Europe 2024).
  site:
    name: paderborn
    vibration:
      files: paderborn/features.csv.gz
      columns:
        age_h: {column: elapsed_s, unit: s}
        rms: vibration_level
        speed: speed_rpm
        load: dynamic_load_n
        temperature: temp_1_c
      bins: {edges: {speed: [700, 1200, 1800, 2400, 3100]}, dwell_s: 10}
      run_to_failure: true
      still_running: [B01, B05]

wind-turbine-hss:
  folder: wind_turbine_hss
  about: >-
    a turbine's high-speed-shaft bearing, measured daily for 50 days up to an inner-race fault.
    Eric Bechhoefer, CC BY-NC-SA 4.0.
  site:
    name: wind-turbine-hss
    vibration:
      files: wind_turbine_hss/features.csv
      unit: turbine
      columns: {time: Date}
      bearings:
        high_speed_shaft:
          rms: vibration_sigstats/RMS
          peak: vibration_sigstats/PeakValue
          kurtosis: vibration_sigstats/Kurtosis
