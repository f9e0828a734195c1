"""What a column's heading says: its quantity, its unit, and the scale of a time."""

import re
import unicodedata

from navd_drivers._devices.imu_text.format import (
    ACCEL_UNITS,
    FORCES,
    GYRO_UNITS,
    IGNORED,
    RATES,
    TIME_UNITS,
    ImuFormat,
)

# Headings and units are compared in lower case, with nothing but their letters and digits.
_USUAL = {
    "week": "(?:gps)?week",
    "tow": "(?:gps)?(?:tow|sow)",
    "time": "(?:gps|unix|utc)time(?:stamp)?|timestamp|time",
    "wheel": "wheel(?:speed)?",
    **{name: f"(?:a|acc|accel|acceleration){name[1]}" for name in FORCES},
    **{name: f"(?:g|gyr|gyro|w){name[1]}" for name in RATES},
}
# These serve only where no heading is a usual one: beside `ax`, a linear acceleration has lost its gravity.
_FORCE = "(?:imu)?(?:accl?|accel|accelerometer|(?:linear)?acceleration|specificforce)"
_RATE = "(?:imu)?(?:gyro?|gyroscope|omega|(?:ang|angular|rotation)(?:rate|vel|velocity))"
_OTHER = {
    "week": "(?:gps)?(?:weeknumber|weekno|wn)",
    "tow": "(?:gps)?(?:timeofweek|(?:secs?|seconds?)ofweek|weeksec(?:onds)?)",
    "time": "(?:gps|utc|rtc|iso)?datetime|rtctime|gpst|utc",
    **{
        name: f"(?:{_FORCE}|arss){name[1]}(?:axis)?|{name[1]}{_FORCE}" for name in FORCES
    },  # a_RS_S is EuRoC's
    **{name: f"(?:{_RATE}|wrss){name[1]}(?:axis)?|{name[1]}{_RATE}" for name in RATES},
}
_COUNTERS = {"millis": "time_ms", "micros": "time_us"}  # Arduino's, which serve if there is no other time
_SPELLINGS = {
    **dict.fromkeys(("ms2", "mss", "msec2"), "mps2"),
    **dict.fromkeys(("rads", "rads1", "radsec"), "radps"),
    **dict.fromkeys(("degs", "degs1", "dps", "degsec", "degreess", "degreessec"), "degps"),
    **dict.fromkeys(("sec", "seconds"), "s"),
    **dict.fromkeys(("gps", "gpst", "utc", "unix"), ""),  # scales, as in "Time (UTC)"
    "degh": "deghr",
    "kph": "kmh",
}
_INCREMENTS = {"ms": "mps2", "mps": "mps2", "rad": "radps", "deg": "degps"}
_WHEEL_UNITS = {"mps": 1.0, "ms": 1.0, "kmh": 1 / 3.6, "mph": 0.44704}
_ALL_UNITS = {*ACCEL_UNITS, *GYRO_UNITS, *TIME_UNITS, *_WHEEL_UNITS, *_INCREMENTS}
_BRACKETED = re.compile(r"[(\[](.*)")


def plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).lower().replace("°", "deg").replace("μ", "u")
    return re.sub(r"[^a-z0-9\ufffd]", "", text)  # an undecodable letter may be ° or µ, so it has to stay


def with_counters(headings: list[str]) -> list[str]:
    is_timed = not {"tow", "time"}.isdisjoint(_name(heading, _USUAL) for heading in headings)
    return headings if is_timed else [_COUNTERS.get(plain(heading), heading) for heading in headings]


def names_of(headings: list[str]) -> tuple[str, ...]:
    usual = [_name(heading, _USUAL) for heading in headings]
    taken = {*usual, "tow", "time"} if {"tow", "time"} & {*usual} else {*usual}
    others = {name: pattern for name, pattern in _OTHER.items() if name not in taken}
    return tuple(
        _name(heading, others) if name == IGNORED else name
        for heading, name in zip(headings, usual, strict=True)
    )


def is_unit(text: str) -> bool:
    return _spelled(text) in _ALL_UNITS


def scale_of(name: str, heading: str, below: str, stated: ImuFormat) -> float:
    """To SI, for the column that holds `name`. `below` is its cell in a row of units. Raises ValueError."""
    sizes, quantity = _units_of(name)
    chosen = {"accel": stated.accel_unit, "gyro": stated.gyro_unit, "time": stated.time_unit}.get(quantity)
    if chosen:
        return sizes[chosen]
    units = {_spelled(unit) for unit in _written_units(name, heading, below)} - {""}
    if stated.increments and name in FORCES + RATES:
        units = {_INCREMENTS.get(unit, unit) for unit in units}
    if not units or not sizes:
        return 1.0
    if len(units) > 1 or not units <= sizes.keys():
        cure = f"Give --imu-{quantity}-unit" if quantity else f"Name the column {name}_{next(iter(sizes))}"
        fault = "is given two units" if len(units) > 1 else f"is in a unit that navd does not know for {name}"
        raise ValueError(f"{fault} ({', '.join(sorted(units))}). {cure}.")
    return sizes[units.pop()]


def time_scale_of(heading: str, is_calendar: bool) -> str | None:
    """A count of seconds in UTC may start in 1970 or in 1980, so only a date can be plain `utc`."""
    if _name(heading, _USUAL) == "tow":
        return None
    words = plain(heading), plain("".join(_BRACKETED.findall(heading)))
    scales = ("unix", "gps", "utc") if is_calendar else ("unix", "gps")
    return next((scale for scale in scales for word in words if word.startswith(scale)), None)


def _spelled(text: str) -> str:
    return _SPELLINGS.get(unit := plain(text), unit)


def _name(heading: str, patterns: dict[str, str]) -> str:
    """A name, then perhaps a unit. So `ax_bias` is not `ax`, but `ax (ft/s2)` is."""
    bare = plain(_BRACKETED.sub("", heading))
    for name, pattern in patterns.items():
        if match := re.match(pattern, bare):
            unit = _spelled(bare[match.end() :])
            if not unit or unit in _units_of(name)[0]:
                return name
    return IGNORED


def _written_units(name: str, heading: str, below: str) -> list[str]:
    for patterns in (_USUAL, _OTHER):
        if (own := _name(heading, patterns)) != IGNORED:
            is_overruled = _units_of(own) != _units_of(name)
            return [] if is_overruled else [re.sub(f"^(?:{patterns[own]})", "", plain(heading)), below]
    # Under a name that navd does not know, only what looks like a unit is one. `gyro[0]` has none.
    words = re.split(r"[_ .]+", heading.strip())
    endings = ("".join(words[start:]) for start in range(1, len(words)))
    ending = next((each for each in endings if _spelled(each) in _units_of(name)[0]), "")
    return [
        each for each in (*(_BRACKETED.findall(heading) or [ending]), below) if "/" in each or is_unit(each)
    ]


def _units_of(name: str) -> tuple[dict[str, float], str]:
    if name in FORCES:
        return ACCEL_UNITS, "accel"
    if name in RATES:
        return GYRO_UNITS, "gyro"
    if name in ("tow", "time"):
        return TIME_UNITS, "time"
    return _WHEEL_UNITS if name == "wheel" else {}, ""
