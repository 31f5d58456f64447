"""What vendors call things: ENGIE, EDP, Greenbyte, CARE, Siemens, Enercon and IEC 61400-25 tags.

Earlier names are preferred.
"""

import re
from collections.abc import Iterable, Mapping

TURBINE = (
    "turbine",
    "Wind_turbine_name",
    "Turbine_ID",
    "UnitTitle",
    "asset_id",
    "asset",
    "unit",
    "turbine name",
    "WTG",
    "StationId",
    "StationNr",
)
TIME = ("Date_time", "Timestamp", "Date and time", "time", "date", "ts", "time_utc")
LONG = {
    "tag": (
        "tag",
        "Tagname",
        "tag_id",
        "signal",
        "signal_name",
        "variable",
        "parameter",
        "point",
        "channel",
        "metric",
        "name",
    ),
    "value": ("value", "val", "reading", "numeric value"),
    "quality": ("quality", "DataQuality", "OPCQuality", "quality_code", "status"),
}

CONDITIONS = {
    "wind_speed": (
        "wind_speed",
        "Ws_avg",
        "Amb_WindSpeed_Avg",
        "WNAC_WdSpd",
        "WMET_HorWdSpd",
        "wtc_AcWindSp_mean",
        "wind",
        "ws",
    ),
    "power": ("power", "P_avg", "Grd_Prod_Pwr_Avg", "WTUR_W", "active power", "wtc_ActPower_mean", "pow"),
    "rotor_speed": ("rotor_speed", "Rs_avg", "Rtr_RPM_Avg", "WROT_RotSpd", "rotor rpm", "wtc_MainSRpm_mean", "rpm"),
    "ambient_temperature": (
        *("ambient_temperature", "Ot_avg", "Amb_Temp_Avg", "Nacelle ambient temperature"),
        *("WNAC_ExTmp", "WNAC_ExlTmp", "WMET_EnvTmp", "ambient temp", "outdoor temperature"),
        *("wtc_AmbieTmp_mean", "tamb"),
    ),
}

STAND_INS = {
    "generator_speed": ("generator_speed", "Ds_avg", "Gen_RPM_Avg", "Generator RPM", "WGEN_Spd", "wtc_GenRpm_mean"),
    "nacelle_temperature": (
        "nacelle_temperature",
        "Yt_avg",
        "Nac_Temp_Avg",
        "WNAC_IntlTmp",
        "WNAC_NacTmp",
        "wtc_NacelTmp_mean",
    ),
}

#: Other temperatures: each one's kind, how the names of the bearings beside it begin, and what vendors call it.
NEIGHBOURS = {
    "gear_oil": (
        "oil",
        "gearbox",
        (
            *("Gost_avg", "Gear_Oil_Temp_Avg", "Gear oil temperature", "gearbox oil temperature"),
            *("WTRM_GbxOilTmp", "wtc_GeOilTmp_mean"),
        ),
    ),
    "stator": (
        "winding",
        "generator",
        (
            *("Dst_avg", "Gen_Phase1_Temp_Avg", "Stator temperature 1", "stator temperature"),
            *("WGEN_SttTmp", "wtc_Gen1U1Tm_mean"),
        ),
    ),
}

BEARINGS = {
    "main": (
        "Rbt_avg",
        "Rotor bearing temp",
        "WTRM_TrmTmpShfBrg",
        "WTRM_ShfBrgTmp",
        "main bearing temperature",
        "main bearing temp",
        "wtc_MainBTmp_mean",
        "tmb",
    ),
    "gearbox": (
        "Gb1t_avg",
        "Gear_Bear_Temp_Avg",
        "WTRM_GbxBrgTmp",
        "gearbox bearing temperature",
        "gearbox bearing temp",
    ),
    "gearbox_2": ("Gb2t_avg",),
    "gearbox_hs_generator_side": ("wtc_HSGenTmp_mean",),
    "gearbox_hs_rotor_side": ("wtc_HSRotTmp_mean",),
    "gearbox_ims_generator_side": ("wtc_IMSGenTm_mean",),
    "gearbox_ims_rotor_side": ("wtc_IMSRotTm_mean",),
    "front": ("Front bearing temperature",),
    "rear": ("Rear bearing temperature",),
    "generator_de": ("Gen_Bear2_Temp_Avg", "Generator bearing front temperature", "wtc_GenBeGTm_mean"),
    "generator_nde": ("Gen_Bear_Temp_Avg", "Generator bearing rear temperature", "wtc_GenBeRTm_mean"),
    "generator_1": ("Db1t_avg",),
    "generator_2": ("Db2t_avg",),
}

EVENTS = {
    "unit": TURBINE,
    "bearing": ("bearing", "Component"),
    "time": ("Timestamp start", "TimeDetected", "TimeOn", "event_start", "start", *TIME),
    "end": ("end", "Timestamp end", "TimeReset", "TimeOff", "event_end"),
    "event": ("event", "Status Text", "Status", "event_label", "Remarks", "Remark", "Alarmcode"),
    "note": ("note", "Message", "event_description", "Full Status", "Remarks", "Remark"),
}

SAMPLES = {
    "unit": (*TURBINE, "Unit ID", "Equipment ID", "Equipment", "Machine"),
    "time": ("Date Sampled", "Sample Date", "Sampled", "Sampling Date", *TIME),
    "name": ("indicator", "test", "analyte", "trend", *LONG["tag"]),
    "value": (*LONG["value"], "result"),
    "watch": ("watch", "caution limit", "warning limit", "alert limit"),
    "act": ("act", "critical limit", "alarm limit", "danger limit"),
}
GREASE = {
    "damage": ("damage",),
    "viscosity": (
        "viscosity",
        "Visc 40C",
        "Visc 40",
        "Viscosity 40C",
        "Viscosity at 40C",
        "Viscosity 40",
        "KV40",
        "V40",
    ),
}


def bare(name: str) -> str:
    """Return a name without its unit, letter case and punctuation: `Wind speed (m/s)` and `wind_speed` are one."""
    return re.sub(r"[(\[][^()\[\]]*[)\]]\s*$|[\W_]", "", name.casefold())


def find(header: Iterable[str], names: Iterable[str]) -> str | None:
    """Return the column with the first of these names, which it may follow with `avg` or `mean`."""
    spelt = {bare(column): column for column in reversed(list(header))}
    spelt = {re.sub("(avg|average|mean)$", "", name): column for name, column in spelt.items()} | spelt
    return next((spelt[bare(name)] for name in names if bare(name) in spelt), None)


def find_each(header: Iterable[str], vocabulary: Mapping[str, Iterable[str]]) -> dict[str, str]:
    return {key: column for key, names in vocabulary.items() if (column := find(header, names))}


def signals_in(header: Iterable[str]) -> set[str]:
    """Return the columns that are known to be SCADA signals."""
    neighbours = {name: names for name, (*_, names) in NEIGHBOURS.items()}
    known = find_each(header, CONDITIONS | STAND_INS | BEARINGS | neighbours)
    return {*known.values(), *(column for column in header if re.fullmatch(r"[a-z]+_temperature", column))}
