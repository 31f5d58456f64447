# EDP Open Data (CC BY-SA 4.0): three 2 MW turbines, 2016-2017. docs/explanation/results.md says where to get the files.
name: edp
data_dir: ../../../shared/data
now: data_end                      # a closed record
train_until: 2017-01-01
scada:
  files: edp/T*.parquet            # one file a turbine, named after it
  columns:
    time: Timestamp
    wind_speed: Amb_WindSpeed_Avg
    power: Grd_Prod_Pwr_Avg
    rotor_speed: Rtr_RPM_Avg
    ambient_temperature: Amb_Temp_Avg
  bearings:
    gearbox: {column: Gear_Bear_Temp_Avg, neighbours: [gear_oil]}
    generator_nde: {column: Gen_Bear_Temp_Avg, neighbours: [stator]}
    generator_de: {column: Gen_Bear2_Temp_Avg, neighbours: [stator]}
  temperatures:
    gear_oil: {column: Gear_Oil_Temp_Avg, kind: oil}
    stator: {column: Gen_Phase1_Temp_Avg, kind: winding}
events:
  files: edp/htw-failures-*.csv
  columns: {unit: Turbine_ID, time: Timestamp, bearing: Component, event: Remarks, note: Remarks}
  components:
    GEARBOX: gearbox
    GENERATOR: [generator_nde, generator_de]
    GENERATOR_BEARING: [generator_nde, generator_de]
    HYDRAULIC_GROUP: []
    TRANSFORMER: []
  words:                           # each is a whole remark
    Gearbox bearings damaged: failure
    Generator bearings damaged: failure
    Generator replaced: replacement
    Generator bearings replaced: replacement
    Generator temperature sensor failure: sensor_change
    High temperature in generator bearing (replaced sensor): sensor_change
    Refrigeration system and temperature sensors in generator replaced: sensor_change
  otherwise: stop
