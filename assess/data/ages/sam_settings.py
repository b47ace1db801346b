"""SAM's model.cfg, as the [options] that say the same. It is only ever read as text."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from assess.errors import InputError
from assess.models.common.observations.at_age import CATCH, NO_AGE
from assess.models.common.wording import suggest, year_list

from ..files.numbers import readings

type Groups = list[dict[str, str]]  # each has the ages of each series that share one parameter

F_CORRELATIONS = {0: "none", 1: "equal", 2: "ar"}
RECRUITMENT = {0: "random_walk", 1: "ricker", 2: "beverton_holt", 61: "hockey_stick"}
CORRELATIONS = {"ID": "", "AR": "ar", "US": "unstructured"}
MEASURES = {-1: "", 0: "ssb", 2: "exploitable", 5: "biomass", 6: "numbers"}
TRANSLATED = (
    *("minAge", "maxAge", "maxAgePlusGroup", "keyLogFsta", "corFlag", "keyLogFpar", "keyQpow", "keyVarF"),
    *("keyVarLogN", "keyVarObs", "obsCorStruct", "keyCorObs", "stockRecruitmentModelCode", "noScaledYears"),
    *("keyScaledYears", "keyParScaledYA", "fbarRange", "keyBiomassTreat", "fixVarToWeight", "predVarObsLink"),
)
# What this model lacks, and the one value that leaves each off.
LACKING: dict[str, tuple[str, Any]] = {
    "obsLikelihoodFlag": ("logistic-normal compositions", "LN"),
    "fracMixF": ("heavy-tailed steps in F", 0),
    "fracMixN": ("heavy-tailed steps in N", 0),
    "fracMixObs": ("heavy-tailed observations", 0),
    "stockWeightModel": ("a process for the stock weights", 0),
    "catchWeightModel": ("a process for the catch weights", 0),
    "matureModel": ("a process for maturity", 0),
    "mortalityModel": ("a process for natural mortality", 0),
    "keyXtraSd": ("extra SDs for chosen observations", None),
    "keyVarLogP": ("a survey of spawning components", None),
    "logNMeanAssumption": ("a bias correction of the numbers", 0),
    "initState": ("estimated means of the first year's states", 0),
}
# These act only with a setting that is refused.
IDLE = re.compile(
    r"constRecBreaks|hockeyStickCurve|key(StockWeight|CatchWeight|Mature|Mortality)(Mean|ObsVar)"
)


class Setting(NamedTuple):
    place: str  # its file, line and name
    rows: list[list[Any]]  # of numbers and words, with None for NA

    @property
    def values(self) -> list[Any]:
        return [value for row in self.rows for value in row]

    def error(self, message: str) -> InputError:
        return InputError(f"{self.place} {message}")

    def whole(self, count: int) -> list[int]:
        if len(self.values) != count or not all(isinstance(value, int) for value in self.values):
            raise self.error(f"needs {count} whole number{'s' if count != 1 else ''}. Correct it.")
        return self.values

    def choice(self, value: Any, choices: Mapping[Any, str]) -> str:
        if value not in choices:
            offered = ", ".join(f"{key} ({name or 'none'})" for key, name in choices.items())
            raise self.error(f"is {value}, which this model does not offer. Choose from {offered}.")
        return choices[value]


def _value(word: str) -> Any:
    number = readings(word).get(".")
    if number is None:
        return None if word.upper() == "NA" else word.upper()
    return int(number) if number.is_integer() else number


def parse(text: str, name: str) -> dict[str, Setting]:
    """Return the settings by name, and refuse any that is unknown or that this model lacks."""
    settings: dict[str, Setting] = {}
    known = {key.casefold(): key for key in (*TRANSLATED, *LACKING)}
    current = None
    for number, line in enumerate(text.splitlines(), 1):
        words = re.findall(r"[^\s\"',;]+", line.partition("#")[0])
        if words and words[0].startswith("$"):
            key = known.get((spelt := words.pop(0)[1:]).casefold(), spelt)
            current = Setting(f"{name}, line {number}: {key}", [])
            if key in settings:
                raise current.error("comes again. Keep one.")
            if key not in known.values() and not IDLE.fullmatch(key):
                raise current.error(f"is no setting that this model has. {suggest(key, known.values())}")
            settings[key] = current
        if words and current is None:
            raise InputError(f"{name}, line {number}: this comes before any setting. Start a comment with #.")
        if words and current:
            current.rows.append(list(map(_value, words)))
    if not settings:
        raise InputError(f'{name} holds no settings. Remove it, or set [data] configuration = "".')
    for key, (meaning, off) in LACKING.items():
        if key in settings and any(value not in (off, None) for value in settings[key].values):
            raise settings[key].error(f"asks for {meaning}, which this model lacks. Remove that setting.")
    return settings


def _ages_text(ages: Sequence[int]) -> str:
    return "all" if NO_AGE in ages else year_list(ages)


def _without_single_ages(groups: Groups) -> Groups:
    """Leave out the groups of one age, which go without saying, but keep each survey named in one group."""
    last = {name: place for place, group in enumerate(groups) for name in group}
    is_single = [len(group) == 1 and next(iter(group.values())).isdecimal() for group in groups]
    named = {name for group, single in zip(groups, is_single, strict=True) if not single for name in group}
    kept = {place for name, place in last.items() if name not in named}
    return [group for place, group in enumerate(groups) if not is_single[place] or place in kept]


class Translation:
    """`fleets` has the ages of the catch and of each survey, in the order of SAM's rows."""

    def __init__(
        self, settings: Mapping[str, Setting], ages: range, fleets: Mapping[str, Sequence[int]]
    ) -> None:
        self.settings, self.ages, self.fleets = settings, ages, fleets

    def _require_each_fleet(self, setting: Setting, count: int) -> None:
        if count != len(self.fleets):
            raise setting.error(
                f"is for {count} fleets, but the data have {len(self.fleets)}: the catch and "
                f"{len(self.fleets) - 1} surveys. This model cannot fit tags or several fishing fleets. Give settings "
                "for the catch and for each survey alone."
            )

    def by_fleet(self, key: str) -> dict[str, Any]:
        """Return a setting's value for each fleet. An older file has one for them all."""
        if key not in self.settings:
            return {}
        values = self.settings[key].values
        values = values * len(self.fleets) if len(values) == 1 else values
        self._require_each_fleet(self.settings[key], len(values))
        return dict(zip(self.fleets, values, strict=True))

    def _by_age(self, setting: Setting, row: Sequence[Any], is_by_gap: bool = False) -> dict[int, int]:
        """Return the keys that a row gives, by age. A surplus at its end is dropped."""
        ages = self.ages[:-1] if is_by_gap else self.ages
        if len(row) < len(ages) or not all(isinstance(key, int | None) for key in row):
            raise setting.error(
                f"needs {len(ages)} whole numbers in each row, from age {ages[0]} on. Correct it."
            )
        return {age: key for age, key in zip(ages, row, strict=False) if key is not None and key >= 0}

    def groups(self, key: str, needed: Sequence[str] = (), is_by_gap: bool = False) -> Groups:
        """Return the groups of a table by fleet and age. The `needed` fleets must have a key at each of their ages."""
        setting = self.settings[key]
        self._require_each_fleet(setting, len(setting.rows))
        found: dict[int, dict[str, list[int]]] = {}
        for (name, ages), row in zip(self.fleets.items(), setting.rows, strict=True):
            keys = self._by_age(setting, row, is_by_gap)
            for age in ages[:-1] if is_by_gap else ages:
                if (own := keys.get(max(age, self.ages[0]))) is not None:
                    found.setdefault(own, {}).setdefault(name, []).append(age)
                elif name in needed:
                    raise setting.error(
                        f'has no key for "{name}" at age {age}. Give one, or narrow [data] series_ages.'
                    )
        return [{name: _ages_text(ages) for name, ages in found[own].items()} for own in sorted(found)]

    def of_ages(self, setting: Setting, row: Sequence[Any], among: Sequence[int]) -> list[str]:
        """Return the groups of one row."""
        keys = {age: key for age, key in self._by_age(setting, row).items() if age in among}
        return [year_list(age for age in keys if keys[age] == own) for own in sorted(set(keys.values()))]

    def _first_row(self, key: str) -> list[Any]:
        first, *others = self.settings[key].rows or [[]]
        if any(isinstance(value, int) and value >= 0 for row in others for value in row):
            raise self.settings[key].error(
                "is for several fishing fleets, and this model has one. Sum their catches."
            )
        return first

    def _fishing(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        fished: Sequence[int] = self.ages
        if setting := self.settings.get("keyLogFsta"):
            self._require_each_fleet(setting, len(setting.rows))
            fished = list(self._by_age(setting, row := self._first_row("keyLogFsta")))
            keys = list(self._by_age(setting, row).values())
            if list(dict.fromkeys(keys)) != sorted(set(keys)):
                raise setting.error("does not number its states from the youngest age up. Renumber them.")
            found["shared_f"] = self.of_ages(setting, row, fished)
            found["unfished_ages"] = [age for age in self.ages if age not in fished]
        if setting := self.settings.get("keyVarF"):
            found["shared_f_sd"] = self.of_ages(setting, self._first_row("keyVarF"), fished)
        if setting := self.settings.get("corFlag"):
            found["f_correlation"] = setting.choice(setting.whole(1)[0], F_CORRELATIONS)
        if setting := self.settings.get("fbarRange"):
            found["fbar_ages"] = setting.whole(2)
        return found

    def _cut_short(self) -> list[str]:
        """Return the surveys whose oldest ages have a q but were left out, and with them any plus group."""
        if not (setting := self.settings.get("keyLogFpar")):
            return []
        pairs = zip(self.fleets.items(), setting.rows, strict=False)
        return [name for (name, ages), row in pairs if ages[-1] + 1 in self._by_age(setting, row)]

    def _numbers(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, age in (("minAge", self.ages[0]), ("maxAge", self.ages[-1])):
            if (setting := self.settings.get(key)) and setting.whole(1) != [age]:
                raise setting.error(
                    f"is {setting.values[0]}, but the data's ages are {year_list(self.ages)}. Make them agree."
                )
        if setting := self.settings.get("stockRecruitmentModelCode"):
            found["recruitment"] = setting.choice(setting.whole(1)[0], RECRUITMENT)
        if setting := self.settings.get("keyVarLogN"):
            recruits, *others = setting.whole(len(self.ages))
            if recruits in others:
                raise setting.error(
                    "gives recruitment and survival one SD, which this model lacks. Give them two."
                )
            found["shared_survival_sd"] = self.of_ages(setting, setting.values, self.ages[1:])
        if setting := self.settings.get("maxAgePlusGroup"):
            flags = self.by_fleet("maxAgePlusGroup")
            found["plus_group"] = bool(flags[CATCH])
            is_short = {name: NO_AGE < ages[-1] < self.ages[-1] for name, ages in self.fleets.items()}
            is_short |= dict.fromkeys(self._cut_short(), False)
            found["plus_group_surveys"] = [
                name for name in flags if flags[name] and is_short[name] and len(setting.values) > 1
            ]
        return found

    def _named(self, key: str, choices: Mapping[Any, str]) -> dict[str, str]:
        chosen = {
            name: self.settings[key].choice(value, choices) for name, value in self.by_fleet(key).items()
        }
        return {name: choice for name, choice in chosen.items() if choice}

    def _observations(self) -> dict[str, Any]:
        correlation = self._named("obsCorStruct", CORRELATIONS)
        measures = self._named("keyBiomassTreat", MEASURES)
        surveys = list(self.fleets)[1:]
        found: dict[str, Any] = {
            "correlation": correlation,
            "measures": {name: each for name, each in measures.items() if NO_AGE in self.fleets[name]},
            "weights_are_variances": [name for name, flag in self.by_fleet("fixVarToWeight").items() if flag],
        }
        for key, option, needed in (
            ("keyLogFpar", "shared_q", surveys),
            ("keyVarObs", "shared_sd", surveys),
            ("keyQpow", "q_power", []),
            ("predVarObsLink", "variance_link", []),
        ):
            if key in self.settings and self.settings[key].rows:
                found[option] = self.groups(key, needed)
        if "shared_q" in found:
            found["shared_q"] = _without_single_ages(found["shared_q"])
        if "keyCorObs" in self.settings and (
            with_ar := [name for name in correlation if correlation[name] == "ar"]
        ):
            groups = self.groups("keyCorObs", with_ar, is_by_gap=True)
            kept = ({name: ages for name, ages in group.items() if name in with_ar} for group in groups)
            found["shared_correlation"] = list(filter(None, kept))
        return found

    def _scaled_catches(self) -> list[dict[str, str]]:
        if not (setting := self.settings.get("noScaledYears")) or not (count := setting.whole(1)[0]):
            return []
        if "keyScaledYears" not in self.settings or "keyParScaledYA" not in self.settings:
            raise setting.error("needs keyScaledYears and keyParScaledYA. Add them.")
        years, table = self.settings["keyScaledYears"].whole(count), self.settings["keyParScaledYA"]
        if len(table.rows) != count:
            raise table.error(f"needs a row for each of the {count} years. Correct it.")
        found: dict[int, dict[str, list[int]]] = {}
        for year, row in zip(years, table.rows, strict=True):
            for age, key in self._by_age(table, row).items():
                found.setdefault(key, {}).setdefault(str(year), []).append(age)
        return [{year: year_list(ages) for year, ages in found[key].items()} for key in sorted(found)]

    def options(self) -> dict[str, Any]:
        found = (
            self._numbers()
            | self._fishing()
            | self._observations()
            | {"scaled_catches": self._scaled_catches()}
        )
        return {key: value for key, value in found.items() if value not in ([], {})}
