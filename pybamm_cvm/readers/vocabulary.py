"""All that we know of vendors: their names for columns, units and states.

A name is written in lower case, without its unit, spaces or punctuation. Where a file
has several names for one role, the one that stands first here wins.
"""

NAMES = {
    "time": (
        "testtime", "totaltime", "cumulativetime", "progtime", "programtime", "runtime",
        "elapsedtime", "timeelapsed", "elapsed", "test", "time", "relativetime",
        "tdata", "zeit", "t", "seconds",
    ),
    "current": (
        "current", "cellcurrent", "batterycurrent", "currentmeasured", "measuredcurrent",
        "appliedcurrent", "amps", "i", "cur", "curr", "idata", "icell", "strom",
    ),
    "voltage": (
        "voltage", "terminalvoltage", "cellvoltage", "batteryvoltage", "voltagemeasured",
        "measuredvoltage", "volts", "ecell", "potential", "ewe", "u", "v", "e",
        "vol", "volt", "vdata", "vcell", "ucell", "spannung",
    ),
    "date": (
        "datetime", "dateandtime", "dpttime", "timestamp", "absolutetime", "realtime",
        "systemtime", "unixtime", "date",
    ),
    "state": ("md", "state", "status", "steptype", "mode", "command", "stepname"),
}  # fmt: skip

_SECONDS = {
    "s": 1.0, "sec": 1.0, "secs": 1.0, "second": 1.0, "seconds": 1.0, "ms": 1e-3,
    "millisecond": 1e-3, "milliseconds": 1e-3, "min": 60.0, "mins": 60.0,
    "minute": 60.0, "minutes": 60.0, "h": 3600.0, "hr": 3600.0, "hrs": 3600.0,
    "hour": 3600.0, "hours": 3600.0, "d": 86400.0, "day": 86400.0, "days": 86400.0,
}  # fmt: skip
UNITS = {
    "time": _SECONDS,
    "date": _SECONDS,
    "current": {
        "a": 1.0, "amp": 1.0, "amps": 1.0, "ampere": 1.0, "amperes": 1.0, "ma": 1e-3,
        "milliampere": 1e-3, "ua": 1e-6, "μa": 1e-6, "na": 1e-9,
    },
    "voltage": {"v": 1.0, "volt": 1.0, "volts": 1.0, "mv": 1e-3, "millivolt": 1e-3},
    "state": {},
}  # fmt: skip

# Maccor writes seconds or minutes under this name, so it is never taken for seconds.
TIME_OF_UNKNOWN_UNIT = "TestTime"

# The Battery Data Format fixes the sign: a positive current charges.
CHARGE_POSITIVE_NAMES = ("Current / A", "current_ampere")

DISCHARGE_STATE = r"^d$|dch|disch"
CHARGE_STATE = r"^c$|chg|^cha"
