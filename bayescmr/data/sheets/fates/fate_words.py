"""The words in which field sheets say what became of an animal."""

import re
from collections.abc import Sequence
from typing import Literal

from ...cells import headers

# These words are taken at face value.
DEAD = {"dead", "died", "death", "recovered", "recovery", "found dead", "shot", "harvested"}
LOST = {"lost", "removed", "trap death", "loss on capture", "died in trap", "euthanized", "euthanised"}
ALIVE = {"alive", "live", "released"}
SEEN = {"seen", "found", "present", "caught", "captured", "detected", "observed", "located", "sighted"}
SEEN |= {"resighted", "recaptured"}
# Among recoveries these name an encounter with a living animal, as "found" or "caught" need not.
LIVE_ENCOUNTERS = {"resighting", "resight", "resighted", "sighting", "sighted", "seen", "observed", "observation"}
LIVE_ENCOUNTERS |= {"recapture", "recaptured", "recap", "retrap", "retrapped", "control", "controlled"}
NOT_SEEN = {f"not{gap}{word}" for gap in ("", " ", "_", "-") for word in ("seen", "caught", "captured", "detected")}
NOT_SEEN |= {
    "not observed",
    "not found",
    "not recaptured",
    "not resighted",
    "not located",
    "unseen",
    "undetected",
    "missed",
}

# These only suggest a meaning, which the user is asked to confirm.
_DEATH = re.compile(
    r"dead|died|death|deceased|mort(?!ar)|kill|pred|acci|harvest|\bshot\b|\bhunt|starv|drown|carcass|eaten|poach|euthan"
    r"|collision|vehicle|disease",
    re.IGNORECASE,
)
_SURE_DEATH = re.compile(
    r"dead|died|death|deceased|\bmort(s|ality)?\b|kill|predat(ed|ion)|harvest|\bshot\b|hunted|drowned|carcass|poached"
    r"|euthan",
    re.IGNORECASE,
)
# These are the shorthand of notes: dead on the road, dead on arrival, and the like.
_NOTED_DEATH = re.compile(
    r"\b(d\.?o\.?[ra]|hit by (an? )?(car|truck|vehicle|train)|run over|eaten by|taken by (an? )?(cat|hawk|owl|fox)"
    r"|sacrificed|necrops\w+|mort[oae]|muert[oa]|totfund)\b|†",
    re.IGNORECASE,
)
# In "near dead tree" it is something else that is dead.
_DEAD_THING = re.compile(
    r"(?<!found )\bdead +(?!(on|in|at|by|near|under|after|from|when|upon|and|but|with|inside|beside|next|due|of|since"
    r"|animal|bird|fish|adult|juv\w*|male|female|recover\w*|road\w*|hit|today|yesterday)\b)[a-z]+",
    re.IGNORECASE,
)
# In "dead battery" and "collar died" it is the equipment.
_EQUIPMENT = r"(batter(y|ies)|collar|transmitter|radio|tag|gps|logger|unit|signal|tx)"
_DEAD_EQUIPMENT = re.compile(
    rf"\bdead[ _-]+{_EQUIPMENT}\b|\b{_EQUIPMENT}[ _-]+(is |was |went )?(died|dead|death)\b", re.IGNORECASE
)
_OFFSPRING = {"nest", "brood", "clutch", "egg", "eggs", "litter"}
_LIFE = re.compile(
    r"alive|\bliv(e|ing)|surviv|cens|collar|drop|fail|signal|\bend|emigr|dispers|lost|missing|active|shed|slip|batter|fade",
    re.IGNORECASE,
)
_FATE_HEADERS = {"fate", "outcome", "disposition", "censor", "censored", "cens", "survived", "alive", "mortality"}
_FATE_HEADERS |= {"dead", "died", "death", "mort"}


def suggests_death(text: str) -> bool:
    """Whether a word such as "Predation" may mean that the animal died."""
    return bool(_DEATH.search(_DEAD_EQUIPMENT.sub("", text)))


def speaks_of_death(text: str) -> bool:
    """Whether a text has a word that is said only of the dead, as "killed" is and "diseased" is not."""
    return bool(_SURE_DEATH.search(_DEAD_EQUIPMENT.sub("", text)))


def notes_a_death(text: str) -> bool:
    """Whether a note speaks of the death of the animal itself."""
    return speaks_of_death(_DEAD_THING.sub("", text)) or bool(_NOTED_DEATH.search(text))


def speaks_of_life(text: str) -> bool:
    """Whether a cell in a table of recoveries says that the animal was alive, as "resighting" or "found alive" do."""
    return text.casefold() in LIVE_ENCOUNTERS or bool(ALIVE & set(re.findall(r"\w+", text.casefold())))


def names_offspring(header: str) -> bool:
    """Whether a column tells of a nest or a litter, whose fate is not that of the animal in the hand."""
    return bool(_OFFSPRING & set(headers.words(header)))


def suggests_life(text: str) -> bool:
    """Whether a word such as "Collar failed" may mean that the animal was alive when it was last known."""
    return bool(_LIFE.search(text))


def names_a_fate(header: str) -> bool:
    """Whether a column of this name says what became of an animal, as opposed to when, where or why."""
    words = set(headers.words(header))
    return bool(words & _FATE_HEADERS) and not words & {"date", "year", "day", "time", "age", "cause", "site", "month"}


def yes_means(header: str) -> Sequence[Literal["dead", "alive"]]:
    """What a 1 or a yes can stand for under this header. Programs differ on whether "censor" marks the deaths.

    The list has "dead" or "alive", or both if the header leaves it open.
    """
    words = headers.words(header)
    living = any(re.fullmatch(r"(is|right)?(alive|lived?|living|surv|surviv\w+|censored)", word) for word in words)
    if living and (suggests_death(header) or "not" in words):
        return ["dead", "alive"]
    if living:
        return ["alive"]
    if {"c", "cens", "censor", "censoring", "not", "success", "successful", "fledged", "hatched"} & set(words):
        return ["dead", "alive"]
    return ["dead"]
