"""What a column's header says about it, whatever its case, spacing and punctuation.

A header's *role*, or part, is what its column is for, such as "tag" or "count". A *marker* is the prefix, such as
``H:`` or ``$COV:``, by which U-CARE's format gives the role. A *series* is a set of headers that differ only in a
number or a month, as those of occasions do.
"""

import re
from collections import defaultdict
from collections.abc import Sequence

_TAGS = "tag ring band mark pit pittag animal individual ind indiv bird fish"
_NAMES = {
    "history": "ch h history histories hist capturehistory capturehistories encounterhistory caphist capthist eh "
    "enchist detectionhistory",
    "count": "freq frequency frequencies count counts n nanimals numberofanimals animals individuals effectif eff",
    "tag": "id identity "
    + " ".join(stem + end for stem in _TAGS.split() for end in ("", "id", "no", "nr", "num", "number", "code")),
    "occasion": "occasion occ time secondary secondaryoccasion captureoccasion samplingoccasion",
    "session": "session primary period primaryperiod primarysession primaryoccasion",
    "year": "year yr captureyear yearofcapture encounteryear yearcaught",
    "date": "date datetime timestamp capturedate dateofcapture datecaptured encounterdate eventdate obsdate "
    "datecaught catchdate datetrapped trapdate trappingdate",
    "state": "state stratum strata",
    "dead": "dead death died isdead founddead recovered recovery",
    "lost": "lost loss removed lossoncapture lostoncapture trapdeath rc",
    "fate": "fate status event condition encounter type encountertype",
    "seen": "seen detected detection caught captured observed present",
    "recovery_interval": "recoveryinterval",
    "recovery_site": "recoverysite",
    "notes": "note notes comment comments remark remarks",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_GROUPS = {"group", "sex", "site", "colony", "plot", "grid", "species", "population", "treatment"}
_MEASURES = re.compile(r"weight|mass|length|size|wing|tarsus|svl|age|height|width|condition|year")
# In U-CARE's headed format, a marker before the header says what the column holds.
_MARKER = re.compile(r"(H|S|RC|\$?COV):(.*)", re.IGNORECASE | re.DOTALL)
_MARKED_ROLES = {"H": "history", "S": "count", "RC": "lost"}
MONTH = re.compile(
    r"(?<![a-z])(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?"
    r"|nov(ember)?|dec(ember)?)(?![a-z])"
)
# What R and pandas call a column that came without a header.
_UNNAMED = re.compile(r"|Unnamed: \d+(\.\d+)?|\.\.\.\d+|row\.?names?", re.IGNORECASE)
_EVENT = "(?:mark|ring|band|tagg?|releas|(?:re)?sight|recaptur|recover|observ)(?:e|ed|ing|y|ation)?|seen|found|death"
_EVENT_TIME = re.compile(f"(?:{_EVENT})(date|year)|(date|year)(?:of)?(?:{_EVENT})")
_EVENTS = {
    "birth": re.compile(r"birth.*|born|dob|hatch.*|cohort|fledg.*"),
    "death": re.compile(r"death.*|dead|died|dod|mort.*|recover.*|kill.*|harvest.*"),
    "office": re.compile(r"entered|modified|updated|created|edited|checked|uploaded|exported"),
    "marking": re.compile(r"(mark|ring|band|tagg?|releas)(e|ed|ing)?(date|year)?|first"),
}
YEARS = range(1800, 2200)


def key(header: object) -> str:
    """A header without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", str(header).casefold())


def words(header: str) -> list[str]:
    """The words of a header such as ``Tag_Num`` or ``deathDate``, in small letters."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header[:200]).casefold())


def event(header: str) -> str | None:
    """What a column of dates is named for, if not a capture: a birth, death or marking, or work in the office."""
    # A word such as "dateofbirth" is cut down to "birth".
    own = [re.sub(r"^(date|year)(of)?(?=.)", "", word) for word in words(header)]
    for name, spellings in _EVENTS.items():
        if any(map(spellings.fullmatch, own)):
            return name
    return None


def split_marker(header: str) -> tuple[str, str]:
    """U-CARE's marker, or ``""``, and the rest of the header."""
    marked = _MARKER.fullmatch(header)
    return (marked[1].upper(), marked[2].strip()) if marked else ("", header)


def role(header: str) -> str | None:
    """The part that a column of this name plays, if it is a usual name."""
    if marker := split_marker(header)[0]:
        return _MARKED_ROLES.get(marker)
    # A unit or remark in brackets, as in "count (n)", is no part of the name.
    return _ROLES.get(key(re.sub(r"\s[(\[].*[)\]]$", "", header[:200])))


def event_time(header: str) -> str | None:
    """Whether a header such as "ringing date" names the ``"date"`` or the ``"year"`` of an event, or ``None``.

    In a table of that one kind of event, such a column gives the time of each row.
    """
    found = _EVENT_TIME.fullmatch(key(header))
    return (found[1] or found[2]) if found else None


def usual_names(part: str) -> list[str]:
    """The usual names of a column that plays this part."""
    return _NAMES[part].split()


def is_unnamed(header: str) -> bool:
    """Whether a column came without a header, as the column of R's row names does."""
    return bool(_UNNAMED.fullmatch(header))


def is_group(header: str) -> bool:
    """Whether a column of this name holds labels, even if they are written as numbers."""
    return split_marker(header)[0] == "$COV" or key(header) in _GROUPS


def may_be_count(header: str) -> bool:
    """Whether a column of this name often holds counts, though too seldom to assume it."""
    return key(header) in ("number", "num", "total", "nind", "nindividuals", "males", "females")


def is_measure(header: str) -> bool:
    """Whether a column of this name describes an animal, and so cannot be a count."""
    return bool(_MEASURES.search(key(header)))


def pattern(header: str) -> str:
    """What the headers of a series share: the ``key``, with 0 for each number or month. Both y2001 and Y_2 give y0."""
    return re.sub(r"\d+", "0", key(MONTH.sub("0", header.casefold())))


def series(headers: Sequence[str]) -> list[list[int]]:
    """The positions of each set of headers that differ only in a number or month, such as ``y2001``, ``y2002``."""
    patterns = defaultdict(list)
    for position, header in enumerate(headers):
        own = pattern(header)
        marker, _ = split_marker(header)
        if "0" in own and not marker:
            patterns[own].append(position)
    return [members for members in patterns.values() if len(members) > 1]


def occasion_series(headers: Sequence[str]) -> list[list[int]]:
    """The positions of each series among a row's cells that could name occasions, and is not an animal's values."""
    return [members for members in series(headers) if _names_occasions([headers[k] for k in members], headers)]


def _names_occasions(names: list[str], headers: Sequence[str]) -> bool:
    """Whether ``names``, a series of like cells in the row ``headers``, label occasions and are no animal's values."""
    names = [name.rstrip("*†‡?# ") for name in names]  # These marks point to footnotes.
    numbers = [int(name) for name in names if name.isdecimal() and len(name) < 9]
    are_years = len(numbers) == len(names) and len(set(numbers)) > 1 and all(number in YEARS for number in numbers)
    if are_years:
        return True

    # Data repeat themselves and have decimals, but headers do not. A long header may have one slip.
    repeats_allowed = 1 if len(names) > 4 else 0
    has_repeats = len(set(names)) < len(names) - repeats_allowed
    has_decimals = any(re.fullmatch(r"-?\d*[.,]\d+", name) for name in names)
    if has_repeats or has_decimals:
        return False
    # Names such as t1 and t2 are headers, unless bare numbers stand among them.
    if len(numbers) < len(names):
        return not any(name.isdecimal() for name in names)

    # Only bare numbers are left, and two of those are too few to tell.
    if len(names) <= 2:
        return False
    are_consecutive = min(numbers) > 0 and len(set(numbers)) == max(numbers) - min(numbers) + 1
    if are_consecutive:
        return True
    could_be_short_years = set(map(len, names)) == {2}
    rise_beside_other_headers = len(names) < len(headers) and numbers == sorted(numbers)
    starts_like_data = headers[0].isdecimal() and len(headers[0]) != 2
    return (could_be_short_years or rise_beside_other_headers) and not starts_like_data
