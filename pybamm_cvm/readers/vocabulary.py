"""All that we know of vendors: their names for columns, units and states.

A name is written in lower case, without its unit, spaces or punctuation. Where a file
has several names for one role, the one that stands first here wins.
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
}  # fmt: skip

_SECONDS = {
    "s": 1.0, "sec": 1.0, "secs": 1.0, "second": 1.0, "seconds": 1.0, "ms": 1e-3,
    "millisecond": 1e-3, "milliseconds": 1e-3, "min": 60.0, "mins": 60.0,
    "minute": 60.0, "minutes": 60.0, "h": 3600.0, "hr": 3600.0, "hrs": 3600.0,
    "hour": 3600.0, "hours": 3600.0, "d": 86400.0, "day": 86400.0, "days": 86400.0,
    "us": 1e-6, "μs": 1e-6, "ns": 1e-9, "秒": 1.0, "分钟": 60.0, "小时": 3600.0,
}  # fmt: skip
_VOLTS = {"v": 1.0, "volt": 1.0, "volts": 1.0, "mv": 1e-3, "millivolt": 1e-3, "millivolts": 1e-3}
UNITS = {
    "time": _SECONDS,
    "date": _SECONDS,
    "current": {
        "a": 1.0, "amp": 1.0, "amps": 1.0, "ampere": 1.0, "amperes": 1.0, "ma": 1e-3,
        "milliampere": 1e-3, "milliamps": 1e-3, "ua": 1e-6, "μa": 1e-6, "na": 1e-9,
    },
    "voltage": _VOLTS,
    "both_electrodes": _VOLTS,
    "other_electrode": _VOLTS,
    "state": {},
    "step": {},
    "measured": {},
}  # fmt: skip

# Maccor writes seconds or minutes under this name, so it is never taken for seconds.
TIME_OF_UNKNOWN_UNIT = "TestTime"

# The Battery Data Format fixes the sign: a positive current charges.
CHARGE_POSITIVE_NAMES = ("Current / A", "current_ampere")

DISCHARGE_STATE = r"^d$|dch|disch|放电|放電"
CHARGE_STATE = r"^c$|chg|^cha|充电|充電"

# A word that tells a Chinese code page from the others.
CODE_PAGES = {"gb18030": ("电压", "电流", "℃"), "big5": ("電壓",), "cp932": ("電圧",)}

# Temperatures. These patterns search a name's words, joined by spaces.
THERMOMETER = r"temp(?![osl])|\btemps \d|thermoc|\bntc\b|\bpt 1000?\b|^ambient$|温度|溫度"
SHORT_THERMOMETER = (
    r"^(aux )?t ?(c|s|f|a|amb\w*|air|env|chamber|cell|batt?|surf\w*|core|max|min|avg|mean)?( \d+)?$"
)
NOT_A_READING = (
    r"\b(d ?t|delta|diff\w*|rate|rise|grad\w*|slope|limit|lim|alarm|flag|status|index|id|count|"
    r"coeff\w*|std|onset|oneset|start|end|offset|time|unit|units|attempts?|range|error)\b|δ|∆|\?t|差|升"
)
ELECTRONICS = (
    r"cpu|mcu|circuit|board|pcb|fet\b|shunt|sink|junction|\bcjc?\b|tester|cycler|charger|device|"
    r"instrument|inverter|motor|\b(ic|chip|die|bms|psu|int)\b|设备|主板"
)
SURROUNDINGS = (
    r"amb|chamber|\b(t?air|t?env\w*|ev|room|oven|bath|outside|t ?[fa])\b|clima|klima|incubat|"
    r"coolant|fluid|umgebung|kammer|环境|環境|箱"
)
SET_POINT = r"\b(set|setpoint|sp|target|soll\w*)\b|设定"
ON_THE_CELL = r"cell|batt|\b(t?bat|t ?s|skin|can|body|case)\b|surf|zell|电池|电芯|表面"
STATISTIC = r"\bt?(max\w*|min\w*|avg|ave|average|mean)\b|最"
PLAUSIBLE_C = (-80, 150)
PLACEHOLDERS_C = (0, -40, -50, -55, 85, 99.9, 100, 127, 150)  # what loggers write for no sensor

# Charge counters. These patterns match a whole name, without its unit.
COULOMBS = {"ah": 3600.0, "mah": 3.6, "uah": 3.6e-3, "μah": 3.6e-3, "c": 1.0, "as": 1.0}
_AMOUNT = r"(?:capacity|cap|q|ah|mah|amphrs?|amp(?:ere)?hours?|kapazität|capacité|容量|电量)"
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
