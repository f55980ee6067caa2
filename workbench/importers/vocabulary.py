"""The names, units and missing values that every format shares."""

import math
import re
from collections.abc import Collection, Iterable
from functools import cache
from typing import NamedTuple

from dafee.common.errors import InputError, quoted

NAMES = {
    "id": "id nodeid moteid node mote name nodename hostname host label site station ap mac "
    "macaddress networkaddress address addr eui eui64 ip ipaddress uid uuid sensor sensorid device "
    "deviceid stationid siteid apid nodenumber",
    "x": "x easting east",
    "y": "y northing north",
    "z": "z height altitude alt agl antennaheight mastheight",
    "ground": "elevation elev ele ground groundelevation groundlevel",
    "latitude": "lat latitude",
    "longitude": "lon lng long longitude",
    "radios": "radios radiocount numradios nradios numberofradios interfaces",
    "from": "from source src sender tx transmitter origin node1 nodea",
    "to": "to target dst dest destination receiver rx node2 nodeb",
    "neighbour": "neighbour neighbor peer nbr",
    "gateway": "gateway gw anchor",
    "direction": "directed direction",
    "symmetric": "bidirectional symmetric undirected",
    "channel": "channel chan ch",
    "gain": "gain pathgain channelgain",
    "loss": "pathloss loss pl attenuation",
    "rssi": "rssi rss signal signalstrength signallevel rxpower receivedpower prx",
    "txpower": "txpower transmitpower transmissionpower ptx",
    "pdr": "pdr prr delivery deliveryratio packetdeliveryratio packetreceptionratio",
    "megabits": "demand traffic volume size data amount",
    "unit": "unit units",
    "datetime": "datetime timestamp unixtime unixtimestamp epochtime epoch unix timeutc "
    "datetimeutc timestamputc utc localtime rxtime receivedat createdat ts date",
    "time": "time elapsed elapsedtime simtime simulationtime reltime relativetime uptime timeofday "
    "clock t",
}
"""The names of each meaning, the best first."""
JOULES = {"j": 1, "joule": 1, "kj": 1e3, "mwh": 3.6, "wh": 3600, "kwh": 3.6e6}
COULOMBS = {"mah": 3.6, "ah": 3600}
VOLTAGE = re.compile(
    r"(?i)(\bat )?(?P<volts>-?(?<!\d)\d{1,9}([.,]\d{1,9})?) ?(?P<milli>m)?v(olts?)?(?![a-z])"
)
_CELL = "(?:node|initial|nominal|rated)?(?:battery|batteries|batt|bat|cell)"
SUPPLIES = {
    "battery": f"(?:{_CELL}(?:capacity|cap|energy|size)?|capacity|initialenergy|(?=mah$))"
    f"(?:in)?(?P<unit>(?:{'|'.join(JOULES | COULOMBS)})s?)?",
    "voltage": f"(?:(?:{_CELL}|nominal|supply)?voltage|vbatt?|vnom|(?:{_CELL})?(?=m?v))"
    "(?:in)?(?P<unit>m?v(?:olts?)?)?",
    "mains": "(?:is|on|has)?(?:mains|ac|grid|line|external|wall)power(?:ed)?|(?:is|on|has)?mains"
    "|pluggedin|(?P<unit>power(?:source|supply|type|edby|ed)?|energysource|supply)",
    "relay": "(?:is|can|may)?(?:relay|router|repeater|forward)(?:s|ing|er|node)?|canroute",
}
"""The names of a node's columns that `supplies.py` reads. They are apart from `NAMES`, since they
say nothing about what kind of table this is: a matrix may well have a node named relay."""
_BEFORE = "(?:mean|avg|average|median|measured|gps|node|link|position|pos|location|loc|coord)?"
_AFTER = "(?:mean|avg|average|median|coordinate|coord|position|pos|location|loc|value|axis)?"
_DATUM = "agl|asl|amsl|msl|hae"
_AFTER_AN_END = "(?:node|mote)?(?:id|name|address|addr|mac|ip)?"

_METRES = {"m": 1, "metre": 1, "meter": 1, "km": 1e3, "cm": 0.01, "mm": 1e-3, "ft": 0.3048}
_METRES |= {"kilometre": 1e3, "kilometer": 1e3, "feet": 0.3048, "foot": 0.3048, "yd": 0.9144}
_METRES |= dict.fromkeys(("in", "inch", "inches", '"', "″"), 0.0254) | {"mile": 1609.344}
_DEGREES = {"deg": 1, "degree": 1, "°": 1, "dd": 1, "wgs84": 1, "rad": 180 / math.pi}
SCALED_DEGREES = {"e7": 1e-7, "e6": 1e-6, "e5": 1e-5, "ddmm": 1}
"""The last is NMEA's: 4706.5 is 47 degrees and 6.5 minutes."""
_ANGLES = _DEGREES | SCALED_DEGREES | {"dms": 1, "i": 1e-7}  # as in Meshtastic's latitudeI
_NORTH, _EAST = {"n": 1, "north": 1, "s": -1, "south": -1}, {"e": 1, "east": 1, "w": -1, "west": -1}
_HEMISPHERES = {"latitude": _NORTH, "y": _NORTH, "longitude": _EAST, "x": _EAST}
_PREFIXES = {"": 1, "k": 1e3, "kilo": 1e3, "m": 1e6, "mega": 1e6, "g": 1e9, "giga": 1e9}
_PREFIXES |= {"ki": 2**10, "mi": 2**20, "gi": 2**30}
_MEGABITS = {
    prefix + word: size * bits / 1e6
    for prefix, size in _PREFIXES.items()
    for word, bits in (("bit", 1), ("byte", 8), ("b", 1))
}
_LEVELS = {"dbm": 1, "db": 1, "mw": 1, "w": 1000}
_SECONDS = {"s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60, "d": 86_400, "day": 86_400}
_SECONDS |= dict.fromkeys(("h", "hr", "hour"), 3600)
_FRACTIONS = dict.fromkeys(("ms", "msec", "milli", "millisecond"), 1e-3)
_FRACTIONS |= dict.fromkeys(("us", "µs", "μs", "usec", "micro", "microsecond"), 1e-6)
_FRACTIONS |= dict.fromkeys(("ns", "nsec", "nano", "nanosecond"), 1e-9)
_UNITS: dict[str, dict[str, float]] = {
    "x": _METRES | _DEGREES,
    "y": _METRES | _DEGREES,
    "z": {**_METRES},
    "ground": {**_METRES},
    "latitude": _ANGLES,
    "longitude": _ANGLES,
    "gain": {"db": 1, "dbm": 1, "linear": 1},
    "loss": {"db": 1, "linear": 1},
    "rssi": {**_LEVELS},
    "txpower": {**_LEVELS},
    "pdr": {"%": 0.01, "percent": 0.01, "pct": 0.01},
    "megabits": _MEGABITS,
    "time": _FRACTIONS | _SECONDS,
    "datetime": _FRACTIONS | _SECONDS,
    "radios": {},
    "channel": {},
}
NUMBERS = frozenset(_UNITS)
"""The meanings that are numbers. Each is read in metres, degrees, dB, dBm, Mbit, s or as is."""
MISSING = frozenset(
    ("", "-", "--", "–", "—", "?", ".", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "nil")
)
LEVELS = ("gain", "loss", "rssi")
TIMES = ("time", "datetime")
NO_HEIGHT = (-9999, -999, -32768)
"""What GIS tools write for a height that they lack."""
NO_READING = (99, 100, 110, 127, 128, 255, -128)
"""What radios and survey tools write for a signal that they did not hear, besides 0 and ±999."""
_LENGTHS = ("x", "y", "z", "ground")
_BRACKETED = re.compile(r"([^(\[]+)[(\[]([^()\[\]]+)[)\]]\s*")
"""A name, and its unit in brackets."""
_SUMMARY = re.compile(
    r"((grand|sub|row|column|col|overall) ?)?(totals?|sum|summe|gesamt|means?|averages?|avg|median"
    r"|mittelwert|moyenne|minimum|maximum|std\.? ?dev\.?|standard deviation|variance|centroid)"
    r"( (of )?(all|rssi|gain|loss|signal|values?|position))?( ?\(.*\))?:?",
    re.IGNORECASE,
)
_EVERYBODY = re.compile(
    r"\^?all|\*|broadcast|bcast|(0x|!)?f{4,16}|ff([:.-]ff)+|65535|4294967295|255(\.255){1,3}"
    r"|ff02::1a?",
    re.IGNORECASE,
)


class Meaning(NamedTuple):
    rank: tuple[int, int]
    """Of two columns with one meaning, the lower is taken."""
    role: str
    unit: str


def plain(name: str) -> str:
    """A name with no spacing or punctuation: "X (m)" is "Xm"."""
    return re.sub(r"[^\w%°]+|_", "", name)


@cache
def meaning_of(name: str) -> Meaning | None:
    """A unit in brackets is kept even if it is unknown, so that it is refused and not dropped."""
    name = re.sub(r"(?i)(bit|byte|b)s?[\W_]+(per[\W_]*)?s(ec)?\b", r"\1ps", name[:200])
    bracketed = _BRACKETED.fullmatch(name)
    bracketed = bracketed or re.fullmatch(r"(?i)(l\w+?)[\s_]+(°?\s?[NSEW])", name)
    texts = [name, *(bracketed.groups()[:1] if bracketed else ())]
    # Read as one word, "lat (S)" would be a plural, and "x_m (m)" would be in mm.
    if bracketed and (_known("latitude", bracketed[2]) == "s" or _has_unit(bracketed[1])):
        texts.remove(name)
    for text in texts:
        word = plain(text)
        for role, names in NAMES.items():
            if found := _pattern(role).fullmatch(word):
                exact = not (found["before"] or found["after"])
                rank = (not exact, names.split().index(found["name"].lower()))
                unit = bracketed[2].strip() if bracketed and text != name else found["unit"]
                return Meaning(rank, role, unit or "")
        if len(word) > 1 and _known("megabits", word):
            return Meaning((0, -1), "megabits", word)
        if len(word) > 1 and word.lower() != "min" and _known("time", word):
            return Meaning((2, 0), "time", word)
    return Meaning((2, 0), "rssi", "dBm") if plain(name).lower() == "dbm" else None


def supply_of(name: str) -> Meaning | None:
    """The unit "source" marks a column of words, such as mains and battery."""
    word = plain(VOLTAGE.sub("", name[:200])).lower()
    for i, (role, pattern) in enumerate(SUPPLIES.items()):
        if found := re.fullmatch(pattern, word):
            unit = found.groupdict().get("unit") or ""
            return Meaning((i, not unit), role, unit and "source" if role == "mains" else unit)
    return None


def _has_unit(name: str) -> bool:
    return bool((meaning := meaning_of(name)) and meaning.role in _LENGTHS and meaning.unit)


@cache
def _pattern(role: str) -> re.Pattern[str]:
    after = _AFTER_AN_END if role in ("from", "to", "neighbour", "gateway") else _AFTER
    datum = f"(?:{_DATUM})?" if role in ("z", "ground") else ""
    names, units = NAMES[role].replace(" ", "|"), "|".join(_UNITS.get(role, ())) or "$^"
    return re.compile(
        f"(?P<before>{_BEFORE}?)(?P<name>{names})(?P<after>{after}){datum}"
        f"(?:(?:in)?(?P<unit>(?:{units})s?))?{datum}",
        re.IGNORECASE | re.ASCII,
    )


@cache
def _known(role: str, unit: str) -> str | None:
    """The unit's key. Words such as "decimal" or "above ground" do not change it."""
    word = re.sub(rf"\b({_DATUM}|a\.[gs]\.l|above .*|decimal|dec)\b|[.,]", "", unit.lower())
    word = re.sub(r"^[x×*]? ?(1e|10\^)-?0?(\d)( ?deg\w*)?$", r"e\2", word.strip())
    word = word or {"z": "m", "ground": "m", "latitude": "deg", "longitude": "deg"}.get(role, "")
    side = re.sub(r"^(°|deg(ree)?s?(?=[\s_]))[\s_]*", "", word)
    if side in _HEMISPHERES.get(role, ()):
        return side
    return next((key for key in (word, word.removesuffix("s")) if key in _UNITS[role]), None)


def keys_by_name(names: Iterable[str], keys: Iterable[str]) -> dict[str, str]:
    """The key of `--column` for each name that has one. "Pole" may stand for "Pole (ft)", unless
    another column has just that name."""
    known = {plain(key).lower(): key for key in keys}
    if not known:
        return {}
    whole = {name: plain(name).lower() for name in names}
    found = {name: known[word] for name, word in whole.items() if word in known}
    for name in whole.keys() - found:
        word = plain(name.partition("(")[0].partition("[")[0]).lower()
        if word in known and not word.isdecimal() and word not in whole.values():
            found[name] = known[word]
    return found


def restated(name: str, said: str) -> str:
    """The meaning that `--column` gives a column, with the unit of its name: "z (ft)" for
    "Pole (ft)" or "pole_ft"."""
    if not (meaning := meaning_of(said)) or meaning.unit or meaning.role not in NUMBERS:
        return said
    return f"{said} ({unit})" if (unit := _unit_in(name, meaning.role)) else said


def with_unit(name: str, said: str, unit: str) -> str | None:
    """A column's name with the unit from the row below it, or None if that is no unit for it.
    `said` is the name as `--column` restates it."""
    if supply_of(said) and supply_of(f"battery {unit}"):
        return f"{name} ({unit})"
    fitting = (meaning_of(text) for text in (said, name) if is_unit_of(text, unit))
    if not (meaning := next(fitting, None)):
        return None
    named = meaning_of(name)
    own = named.unit if named and named.role == meaning.role else _unit_in(name, meaning.role)
    if not (own and _known(meaning.role, own)):
        return f"{name} ({unit})"
    if abs(converted(1, meaning.role, own)) != abs(converted(1, meaning.role, unit)):
        raise InputError(
            f"the column {quoted(name)} is in {own}, but the row below its name says "
            f"{quoted(unit)}; correct one of them"
        )
    return name


def _unit_in(name: str, role: str) -> str:
    """The unit that ends the name. Outside brackets, "in", "E" and "west" are only words."""
    bracketed = _BRACKETED.fullmatch(name)
    unit = bracketed[2].strip() if bracketed else re.split(r"[\s_]+", name.strip())[-1]
    if (key := _known(role, unit)) in _HEMISPHERES.get(role, ()):
        is_unit = bool(bracketed) and role not in ("x", "y")
    else:
        is_unit = bool(key and (bracketed or (1 < len(unit) < len(name) and key != "in")))
    return unit if is_unit else ""


def is_summary(name: str) -> bool:
    """Whether this, in a node's place, marks a row or a column of sums or means."""
    return bool(_SUMMARY.fullmatch(name))


def is_broadcast(name: str) -> bool:
    return bool(_EVERYBODY.fullmatch(name))


def ends_among(roles: Collection[str]) -> dict[str, str]:
    """The meanings that name a link's sender and receiver. A node measures what it hears."""
    if {"from", "to"} <= {*roles}:
        return {"from": "from", "to": "to"}
    if {*roles}.isdisjoint((*LEVELS, "pdr")) or {*roles} & {"x", "latitude"}:
        return {}
    senders = [role for role in ("from", "neighbour", "id") if role in roles]
    receivers = [role for role in ("to", "gateway", "neighbour", "id") if role in roles]
    pairs = ({"from": a, "to": b} for a in senders for b in receivers if a != b)
    return next(pairs, {})


def is_unit_of(name: str, unit: str) -> bool:
    meaning = meaning_of(name)
    return bool(meaning and meaning.role in NUMBERS and _known(meaning.role, unit))


def takes_unit(name: str, unit: str) -> bool:
    """Whether it is a length or a size that names no unit, and this is one for it."""
    meaning = meaning_of(name)
    if not meaning or meaning.unit or meaning.role not in (*_LENGTHS, "megabits"):
        return False
    return _known(meaning.role, unit) in (*_METRES, *_MEGABITS)


def is_time(name: str) -> bool:
    return bool((meaning := meaning_of(name)) and meaning.role in TIMES)


def is_degrees(unit: str) -> bool:
    return any(_known(role, unit) in (*_DEGREES, *_HEMISPHERES[role]) for role in "xy")


def converted(value: float, role: str, unit: str) -> float:
    if (key := _known(role, unit)) is None:
        rate = role == "megabits" and re.search("(?i)ps|/", unit)
        advice = "; a demand is a volume, so multiply the rate by its duration" if rate else ""
        raise InputError(f"{quoted(unit)} is not a unit of {role} that dafee knows{advice}")
    value *= _UNITS[role].get(key) or _HEMISPHERES[role][key]
    if key == "ddmm" and math.isfinite(value):
        return math.copysign(abs(value) // 100 + abs(value) % 100 / 60, value)
    if role == "megabits" and key.endswith("b"):
        if unit.islower() and "i" not in key:
            raise InputError(f"{quoted(unit)} could be bits or bytes; write Mbit or MB")
        return value * 8 if "B" in unit or "i" in key else value
    if key in ("mw", "w", "linear") and role not in _HEMISPHERES:
        return 10 * math.log10(value) if value > 0 else -math.inf
    return value
