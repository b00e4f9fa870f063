"""The names that vendors give to columns, units and states.

A name is written in lower case, without its unit, spaces or punctuation. If a file has several
names for one role, the name that stands first here wins.
"""

NAMES = {
    "time": (
        "testtime", "totaltime", "cumulativetime", "progtime", "programtime", "runtime",
        "elapsedtime", "timeelapsed", "elapsed", "test", "time", "relativetime",
        "tdata", "zeit", "t", "seconds", "xvalue",
        "测试时间", "測試時間", "总时间", "總時間", "累计时间", "运行时间", "时间", "時間",
        "相对时间",
    ),
    "current": (
        "current", "cellcurrent", "batterycurrent", "currentmeasured", "measuredcurrent",
        "appliedcurrent", "amps", "i", "cur", "curr", "idata", "icell", "strom", "im",
        "ibat", "ibatt", "packcurrent", "totalcurrent", "电流", "電流", "实际电流", "总电流",
    ),
    "voltage": (
        "voltage", "terminalvoltage", "cellvoltage", "batteryvoltage", "voltagemeasured",
        "measuredvoltage", "volts", "ecell", "potential", "ewe", "u", "v", "e",
        "vol", "volt", "vdata", "vcell", "ucell", "spannung", "vf", "vbat", "vbatt", "ubat",
        "packvoltage", "totalvoltage", "电压", "電壓", "電圧", "实际电压", "电池电压", "总电压",
    ),
    "date": (
        "datetime", "dateandtime", "dpttime", "timestamp", "absolutetime", "realtime",
        "systemtime", "unixtime", "date", "绝对时间", "絕對時間", "系统时间", "日期时间", "日期",
    ),
    "state": (
        "md", "state", "status", "steptype", "mode", "command", "stepname",
        "工步状态", "工步类型", "工步名称", "工作模式", "状态", "狀態",
    ),
    "step": ("stepindex", "step", "stepnumber", "stepid", "ns", "工步号", "工步序号"),
    # With a reference electrode, Ewe is one electrode's potential and not the cell's voltage.
    "both_electrodes": ("eweece",),
    "other_electrode": ("ece",),
    "measured": ("measured",),  # as Record.to_dataframe writes it
    "frequency": (
        "frequency", "freq", "actfreq", "setfreq", "acfreq", "acfrequency", "eisfreq",
        "eisfrequency", "appliedfrequency", "frequenz", "频率",
    ),
}  # fmt: skip
# The columns by which a part of a long file is selected. The name that stands first wins.
LABELS = {
    "cycle": (
        "cycleindex", "cyclenumber", "cyclecount", "cycleid", "cycleno", "cyclenum", "cycle",
        "cyclec", "cyc", "cyccount", "totalcycle", "cycles", "zyklus", "循环号", "循环序号", "循环",
    ),
    "step": (*NAMES["step"], "stepno", "stepcount", "line", "schritt"),
}  # fmt: skip
# A load profile may give a power in place of the current, and how far the vehicle has come.
POWER = r"^(?!.*(limit|max|factor))(.*(power|leistung|功率)|watts?\b|p\W*k?w\W*$)"
TRAVEL = {
    "distance": r"(?:total|cumulative|trip)? ?(?:distance|dist|odometer)",
    "speed": r"(?:vehicle|gps|bike|ground)? ?(?:speed|velocity|v)",
}
TRAVEL_UNITS = {
    "distance": {"m": 1.0, "km": 1e3, "mi": 1609.344, "miles": 1609.344},
    "speed": {"ms": 1.0, "mps": 1.0, "kmh": 1 / 3.6, "kph": 1 / 3.6, "kmph": 1 / 3.6,
              "mph": 0.44704},
}  # fmt: skip
RECORD_NUMBERS = (
    "datapoint", "recordid", "recordindex", "recordnumber", "record", "rec", "index",
    "数据序号", "记录序号",
)  # fmt: skip

# Words that may stand beside one of NAMES without changing its meaning, as in hv_current.
_OF_THE_BATTERY = (
    r"hvb?|high|bms|bmu|pack|batt?|battery|cell|main|total|sum|dc|r?ess|traction|vehicle|ev|"
    r"module|string|stack|act|actual|meas|measured|terminal|ch|chan|channel|can|data|\d+|"
    r"we|working|electrode"
)
QUALIFIERS = {
    "time": r"collect|collection|sample|record|log|data|gps|utc|local|can|bms|vehicle|pc|\d+",
    "date": r"\d+",
    "current": _OF_THE_BATTERY,
    "voltage": _OF_THE_BATTERY,
}
PACK_VOLTAGE = r"pack|total|sum|hv|stack|string|batt|总"

_SECONDS = {
    "s": 1.0, "sec": 1.0, "secs": 1.0, "second": 1.0, "seconds": 1.0, "ms": 1e-3,
    "millisecond": 1e-3, "milliseconds": 1e-3, "min": 60.0, "mins": 60.0,
    "minute": 60.0, "minutes": 60.0, "h": 3600.0, "hr": 3600.0, "hrs": 3600.0,
    "hour": 3600.0, "hours": 3600.0, "d": 86400.0, "day": 86400.0, "days": 86400.0,
    "us": 1e-6, "μs": 1e-6, "ns": 1e-9, "msec": 1e-3, "msecs": 1e-3, "millis": 1e-3,
    "usec": 1e-6, "microsecond": 1e-6, "microseconds": 1e-6, "nanosecond": 1e-9,
    "nanoseconds": 1e-9, "秒": 1.0, "毫秒": 1e-3, "分钟": 60.0, "小时": 3600.0,
}  # fmt: skip
_PREFIXES = {"": 1.0, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "μ": 1e-6, "micro": 1e-6, "k": 1e3}


def _prefixed(*units: str) -> dict[str, float]:
    return {prefix + unit: size for unit in units for prefix, size in _PREFIXES.items()}


_VOLTS = _prefixed("v", "volt", "volts", "vdc")
UNITS = {
    "time": _SECONDS,
    "date": _SECONDS,
    "current": _prefixed("a", "amp", "amps", "ampere", "amperes") | {"na": 1e-9},
    "voltage": _VOLTS,
    "power": _prefixed("w", "watt", "watts"),
    "both_electrodes": _VOLTS,
    "other_electrode": _VOLTS,
    "state": {},
    "step": {},
    "measured": {},
    "frequency": {"hz": 1.0, "khz": 1e3},
}  # fmt: skip
# The units of other quantities, and units with a factor or a divisor, as in 0.1 A or mA/cm².
FOREIGN_UNIT = r"[mk]?w ?h?r?|[mu]?a ?hr?|m?ohms?|m?ω|c|c rate|°[cf]|k?hz"
# Any usual unit, as it is written in a row of units.
ANY_UNIT = (
    r"(?:[mμuk]?(?:v|a|w|[aw][ .·]?h|s|hz|ohms?|ω)|%|°?[cfk]|deg ?[cf]?|h|min|d|days?)"
    r"(?:[/ ][^()\[\]]*[\d²g]| vs\b[^()\[\]]*)?"
)
PER_AMOUNT = r"[cm]?m\^?2|[mk]?g"

# Maccor writes seconds or minutes under this name, so it is never taken for seconds.
TIME_OF_UNKNOWN_UNIT = "TestTime"

# The Battery Data Format fixes the sign: a positive current charges.
CHARGE_POSITIVE_NAMES = ("Current / A", "current_ampere")

DISCHARGE_STATE = r"^d$|dch|disch|放电|放電"
CHARGE_STATE = r"^c$|chg|^cha|充电|充電"
IMPEDANCE_STATE = r"(?<![a-z])([pg]?eis|acim|fra)(?![a-z])|imped|阻抗"
SUMMARY_SHEET = r"^(cycle|step|statis|summary|global|info|test$|unit$|log$)|循环|工步"

# Words that tell a Chinese or Japanese code page from the others.
CODE_PAGES = {"gb18030": ("电压", "电流", "℃"), "big5": ("電壓",), "cp932": ("電圧",)}

# Temperatures. These patterns search a name's words, joined by spaces.
TEMPERATURE = r"temp(?![osl])|\btemps \d|thermoc|\bntc\b|\bpt 1000?\b|^ambient$|温度|溫度"
SHORT_TEMPERATURE = (
    r"^(aux )?t ?(c|s|f|a|set|sp|soll|room|oven|amb\w*|air|env|chamber|cell|batt?|surf\w*|core|"
    r"max|min|avg|mean)?( \d+)?$"
)
NOT_A_READING = (
    r"\b(d ?t|delta|diff\w*|rate|rise|grad\w*|slope|limit|lim|alarm|flag|status|index|id|count|"
    r"coeff\w*|std|onset|oneset|start|end|offset|time|unit|units|attempts?|range|error)\b|δ|∆|\?t|差|升"
)
# Where a sensor is. The first pattern that matches decides.
SENSOR_SITES = (
    ("set point",
     r"\b(t?set|setp\w*|sett\w*|tempset\w*|t?sp|sv|target|t?soll\w*|cmd|command\w*|demand|nominal|"
     r"desired|request\w*|program\w*|consigne)\b|设定|設定|目标"),
    ("chamber",
     r"chamber|\b(t?oven|bath|water|oil|tec|fridge|freezer)\b|clima|klima|incubat|coolant|fluid|"
     r"cabinet|thermostat|peltier|plate\b|fixture|kammer|箱"),
    ("room", r"\b(t?room|lab|laboratory|outside|outdoor)\b|raum|室温"),
    ("ambient", r"amb|\b(t?air|t?env\w*|ev|inlet|outlet|t ?[fa])\b|umgebung|环境|環境"),
    ("electronics",
     r"cpu|mcu|circuit|board|pcb|fet\b|shunt|sink|junction|\bcjc?\b|tester|cycler|charger|device|"
     r"instrument|inverter|motor|engine|heater|relay|contactor|bus ?bar|cable|connector|dew ?point|"
     r"wet ?bulb|\b(ic|chip|die|psu|fuse|fan|obc|dc ?dc|cabin)\b|设备|主板|"
     r"mos\b|\bmos(?!t\b)|igbt|transistor|switch|power ?tube|balanc|equali[sz]|resistor|regulator|"
     r"converter|controller|\b(afe|ecu|bmu|pcm|fets)\b|功率|均衡|"
     r"^(?!.*(cell|batt)).*\b(bms|int)\b"),
    ("statistic", r"\bt?(max\w*|min\w*|avg|ave|average|mean)\b|最"),
    ("cell", r"cell|batt|\b(t?bat|t ?s|skin|can|body|case)\b|surf|zell|电池|电芯|表面"),
)  # fmt: skip
# The sites that may give each temperature, the best first.
SITES_FOR = {
    "temperature": ("cell", "unnamed", "statistic"),
    "ambient": ("chamber", "ambient", "set point", "room"),
}
# NewareNDA names a sensor T1, and the chamber's set point t1.
NEWARE_SENSOR, NEWARE_SET_POINT = r"T-?\d+|Charge_Capacity\(mAh\)", r"t-?\d+"
PLAUSIBLE_C = (-80, 150)
PLACEHOLDERS_C = (0, -40, -50, -55, 85, 99.9, 100, 127, 150)  # what loggers write for no sensor

# Charge counters. These patterns match a whole name, without its unit.
COULOMBS = {"ah": 3600.0, "mah": 3.6, "uah": 3.6e-3, "μah": 3.6e-3, "c": 1.0, "as": 1.0}
_AMOUNT = r"(?:capacity|cap|q|m?ah|m?amphrs?|m?amp(?:ere)?hours?|kapazität|capacité|容量|电量)"
_SCOPE = r"(?:total|cumulative|cum|accumulated|accu|acc|step|cycle|cyc|net|累计)?"


def _counter(way: str) -> str:
    return rf"{_SCOPE}(?:{way}{_SCOPE}{_AMOUNT}|{_AMOUNT}{_SCOPE}{way}){_SCOPE}"


COUNTERS = {
    "in": _counter("(?:charge|charging|charged|chg|cha|ch|in|充电|充電)") + "|qc|charged",
    "out": _counter("(?:discharge|discharging|discharged|dchg|dch|dis|out|放电|放電)")
    + "|qd|discharged?",
    "any": _counter("(?:counter|count|throughput|bal)?")
    + f"|{_SCOPE}(?:charge|coulombs?)(?:counter|count|throughput)?|qqo|qq0|qchargedischarge",
}
