# A real turbine's high-speed-shaft bearing, recorded by Eric Bechhoefer (CC BY-NC-SA 4.0). See docs/explanation/results.md.
name: wind-turbine-hss
data_dir: ../../../shared/data
now: data_end                      # a closed record
vibration:
  files: wind_turbine_hss/features.csv
  unit: turbine
  columns: {time: Date}
  bearings:
    high_speed_shaft:
      rms: vibration_sigstats/RMS
      peak: vibration_sigstats/PeakValue
      kurtosis: vibration_sigstats/Kurtosis
