"""What the heading of a column says: its name, its unit, and whether it holds times.

Whatever stands in brackets or in a row of its own is offered as a unit. Elsewhere only the usual
units count, since to Pint nearly every short word is one: `well A` is not in amperes.
"""

import re
from dataclasses import dataclass

_TRANSLATED = {
    "s": "secs sek sekunde sekunden secondes segundos secondi seconden",
    "min": "mins minuten minutos minuti",
    "h": "std stunde stunden heure heures hora horas ore uur uren",
    "day": "j tag tage tagen jour jours dia dias día días giorno giorni dag dagen",
    "week": "woche wochen semaines semanas",
    "month": "monat monate monaten mois meses",
    "year": "jahr jahre jahren an ans année années año años ano anos anni jaar jaren",
}
_ENGLISH = {word: unit for unit, words in _TRANSLATED.items() for word in words.split()}
_SPAN = "(?i:(?:millisecond|second|sec|minute|min|hour|hr|day|week|wk|month|year|yr)s?|{})".format(
    "|".join(word for word in _ENGLISH if len(word) > 2)
)
_TIME_UNIT = rf"(?:{_SPAN}|ms|[shdayjHD])"
_OTHER_UNIT = (
    r"(?:(?i:[hkmg]?pa|[mk]?bar[ag]?|psi[ag]?|ksi|[pkt]sf|pcf|atm|mmhg|(?:[cm]?m|ft)h2o|[km]n|kips?"
    r"|lbf?|kg|[ckm]m|ft|feet|inch(?:es)?|(?:centi|milli|kilo)?met(?:er|re)s?|lit(?:er|re)s?|ml"
    r"|gal(?:lon)?s?|gp[md]|mgd|cf[smd]|lp[sm]|bbls?|stb|barrels|b[wo]?pd|darcy|cp|percent|pct)"
    r"|[mu]D|[µμu]m|m|%|[NLlg](?=/|[ _]per|_[smhd])|t(?=/m[23²³^])"
    r"|kW|m?W(?=/|[ _]per|_m[23])|(?:°|deg)[CF])"
)
_POWER = r"(?:\^?-?[1-4]|⁻?[¹²³])?"
_JOINT = r"(?: ?/ ?|[ _]per[ _]|[ _.·*]|(?<=[23²³]))"
_USUAL_UNIT = re.compile(
    rf"(?:1/)?(?:{_TIME_UNIT}|{_OTHER_UNIT}{_POWER}"
    rf"(?:{_JOINT}(?:{_OTHER_UNIT}|{_TIME_UNIT}){_POWER}){{0,3}})"
)
_BRACKETS = re.compile(r"\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)|\{([^{}]*)\}|<([^<>]*)>")
_DATE = r"dates?|datum|fecha|datetime|timestamp|zeitstempel"
_TIME = rf"{_DATE}|times?|elapsed|zeit|uhrzeit|temps|tiempo|tempo|tijd|tid|clock|时间|時間|время"
_INDEX = r"|#|i|n|no|nr|num|number|id|idx|index|row|record|reading|step|unnamed 0|lfd nr"
_REMARK = r"(comment|remark|note|bemerkung|kommentar|description|event|flag)(s|en|e)?"
_QUALIFIER = re.compile(
    r"(?<![^ _])((?i:acres?|ac|sq|square|cu|cubic|thousands?|millions?|mio|x?1(000)+|1e\d)[ _-]"
    r"|[kKMG] )$"
)
_FORMAT = re.compile(r"(?i)(?:(?:yy|jj|aa|mm|dd|tt|hh|ss|h(?=:))+[-/.: T]*){2,}|ts")
_NO_UNIT = ("-", "--", "1", "none", "n/a")
_LONGEST = 200


@dataclass(frozen=True)
class Heading:
    """`unit` is `certain` to be meant as one if it is set apart, as by brackets."""

    text: str = ""
    name: str = ""
    unit: str = ""
    certain: bool = False

    @classmethod
    def of(cls, text: str, below: str = "") -> "Heading":
        """Read a heading, and the cell `below` it in a row of units."""
        text = text[:_LONGEST]
        inside = ["".join(groups).strip() for groups in _BRACKETS.findall(text)]
        name = " ".join(_BRACKETS.sub(" ", text).split())
        bare = below[1:-1].strip() if _BRACKETS.fullmatch(below) else below
        offered = [re.sub(r"^(in|en) (?=\S)", "", unit) for unit in (bare, *inside[::-1]) if unit]
        if usual := [unit for unit in offered if is_usual_unit(unit)]:
            return cls(text, name, _spelt(usual[0]), True)
        if (trailing := _trailing_unit(name)) and (not offered or len(trailing[1]) > 1):
            return cls(text, trailing[0] or name, _spelt(trailing[1]), trailing[2])
        if unusual := [unit for unit in offered if unit.lower() not in _NO_UNIT]:
            return cls(text, name, _in_english(unusual[0]), True)
        return cls(text, name)

    @property
    def words(self) -> str:
        return _words(self.name)

    @property
    def unit_of_time(self) -> str:
        """The unit if the column holds times, which may stand anywhere, as in `days elapsed`."""
        if self.has_time_unit:
            return self.unit.lower() if len(self.unit) == 1 else self.unit  # D is no darcy here
        found = re.search(rf"(?<!of )\b{_SPAN}\b", _words(self.text))
        if found and not (self.certain and is_usual_unit(self.unit)):
            return _in_english(found[0])
        return self.unit

    @property
    def has_time_unit(self) -> bool:
        return re.fullmatch(_TIME_UNIT, self.unit) is not None

    @property
    def says_date(self) -> bool:
        return re.search(rf"\b({_DATE})\b", self.words) is not None

    @property
    def says_time(self) -> bool:
        if self.unit and not self.has_time_unit and is_usual_unit(self.unit):
            return False
        if self.has_time_unit and self.certain and self.text.endswith((")", "]")):
            return True
        return re.search(rf"^(t|{_SPAN})\b|\b({_TIME})\b", self.words) is not None

    @property
    def says_index(self) -> bool:
        return re.fullmatch(_INDEX, self.words) is not None

    @property
    def says_remark(self) -> bool:
        return re.fullmatch(_REMARK, self.words) is not None

    @property
    def axis(self) -> str | None:
        found = re.fullmatch(r"(?:coord\w* |pos\w* )?([xyz])(?: coord\w*)?", self.words)
        return found[1] if found else None


def is_usual_unit(text: str) -> bool:
    return _USUAL_UNIT.fullmatch(text) is not None


def is_unit_cell(text: str) -> bool:
    """Whether a cell is of the kind that a row of units has."""
    return bool(
        text in _NO_UNIT[:2]
        or is_usual_unit(text)
        or _BRACKETS.fullmatch(text)
        or _FORMAT.fullmatch(text)
    )


def units_in(prose: str, *, of_time: bool) -> list[str]:
    """The units that a title or the middle of a heading names, as `all in kPa` does."""
    marked = re.findall(r"(?:[(\[_]|\bin |\bunits?\W+)([^\s()\[\],;_]+)", prose, re.IGNORECASE)
    words = [word.rstrip(".") for word in marked] + re.findall(r"\b[kMG]Pa\b|\S+/\S+", prose)
    usual = [word for word in words if is_usual_unit(word) and len(word) > 1]
    return [_spelt(unit) for unit in usual if bool(re.fullmatch(_TIME_UNIT, unit)) == of_time]


def _trailing_unit(name: str) -> tuple[str, str, bool] | None:
    """Split `load_kPa`, `Time in days` or `t/d` into a name, a unit and whether that is certain."""
    for cut in re.finditer(r"^|[ _]in[ _]| ?[_,:/ -] ?|(?<=[a-z])(?=(?:[kMG]Pa|°[CF])$)", name):
        head, tail = name[: cut.start()], name[cut.end() :]
        if head.lower().endswith(" of"):  # the day of year
            continue
        if is_usual_unit(tail) and (head or len(tail) > 1 or tail in "shd"):
            below = "/" in cut[0] or head.lower().endswith("per")
            # The rest of an unusual unit must not pass for the whole, as in acre-ft or ton/m2.
            whole = _QUALIFIER.search(name[: cut.end()])
            if below and re.search(r"[23²³]$", tail):
                whole = whole or re.search(r"(?<=[ _])[^ _]+/$", name[: cut.end()])
            if whole:
                return name[: whole.start()].strip(" _"), name[whole.start() :], True
            return head, tail, below
    return None


def _spelt(unit: str) -> str:
    """Rewrite a usual unit as a quantity would have it: m3/d for m3_d, m3d and m3 per d."""
    unit = re.sub(r"[ _]per[ _]", "/", unit).replace("%", "percent")
    if not re.search("[-⁻]", unit):
        unit = re.sub(
            rf"(?<![Pp][Aa])(?:[ _]|(?<=[23²³]))(?={_TIME_UNIT}$)|_(?=[cm]?m[23])", "/", unit
        )
    return _in_english(unit.replace("_", " "))


def _in_english(unit: str) -> str:
    return re.sub(r"[^\W\d_]+", lambda word: _ENGLISH.get(word[0].lower(), word[0]), unit)


def _words(text: str) -> str:
    """In small letters with spaces between, also those of ElapsedTime and elapsed_time."""
    return " ".join(re.findall(r"[^\W_]+|#", re.sub("(?<=[a-z])(?=[A-Z])", " ", text).lower()))
