"""The analyst's names and instructions, as a panel should read them.

A saved run keeps its notices as they were printed for the analyst, keys and all. So they are put into plain words
here. Whatever stands in quotation marks is the user's own.
"""

import re
import tomllib
from collections.abc import Mapping
from typing import Any

from assess.models.common.wording import TIMES, in_words, name_parts, number

# Any other name reads well enough without its underscores.
NAMES = {
    "B_over_BMSY": "B/Bmsy",
    "F_over_FMSY": "F/Fmsy",
    "mean_F_over_FMSY": "mean F/Fmsy",
    "B_MSY": "Bmsy",
    "F_MSY": "Fmsy",
    "B_last": "last biomass",
    "B_next": "next biomass",
    "depletion_last": "last B/K",
    "depletion_next": "next B/K",
    "depletion_in_year": "B/K in the given year",
    "bmsy_over_k": "Bmsy/K",
    "flat_log": "flat on the log scale",
    "loguniform": "uniform on the log scale",
    "r_euler_lotka": "Euler-Lotka r",
    "state_space": "state-space",
    "age_structured": "age-structured",
    "catch_at_age": "catch-at-age",
    "B_lim": "Blim",
    "B_pa": "Bpa",
    "B_trigger": "MSY Btrigger",
    "f_sd": "F step SD",
    "f_rho": "F correlation",
    "age_rho": "correlation between ages",
    "ssb_breakpoint": "SSB at the breakpoint",
    "sam": "SAM's flat priors",
    "ar1": "autocorrelated process error",
    "plim": "B/K below which recruitment falls",
    "use_cv": "each value's own error",
    "student_t": "degrees of freedom of the errors",
    "q_creep": "yearly rise in q",
    "drop_series": "series left out",
    "drop_fleets": "fleets left out",
    "jabba": "JABBA's conventions",
    "spict": "SPiCT's conventions",
    "min_p_above_bmsy": "least chance of a biomass above Bmsy",
    "max_p_overfishing": "greatest chance of overfishing",
    "p_star": "P*",
    "tacs": "TACs",
}
CAPITALS = {word.lower(): word for word in ("SD", "CV", "BSP", "LRSG", "NUTS", "SIR", "SMC", "ICES", "ESS")}
CAPITALS |= {word.lower(): word for word in ("Schaefer", "Fox", "Laplace", "Poisson", "Tweedie")}
TABLES = (
    "data|options|priors|sampler|projection|diagnostics|evaluation|procedures|ensemble|runs|status_priors"
)
OWN = r'"[^"]*"|\S+\.(?:csv|tsv|txt|xlsx?|ods|toml|dat|inp|a7inp|nc)\b'  # a user's name, or a file's
CODE = re.compile(
    rf"(?P<own>{OWN})|(?P<exponent>(?<![\w.])\d[\d.]*e[+-]\d+|(?<![\w.])\d+\.\d{{5,}})"
    r"|\b[A-Za-z]\w*\[[^\]]+\]|\b[A-Za-z][A-Za-z0-9]*(?:_[A-Za-z0-9]+)+|\bloguniform\b"
)
SENTENCE = re.compile(r'(?:"[^"]*"|.)+?(?:[.?](?:\s+|$)|$)', re.DOTALL)
TO_TYPE = re.compile(
    rf"\[\[|\[(?:{TABLES})\.|\b(?:{TABLES})\.(?!csv)[a-zA-Z]|\w = |\bassess [a-z]+\b(?<!again)"
)
KEY = re.compile(rf"\[(?:{TABLES})\](?: (?!names\b|can\b)(\w+))?")
VERBS = (
    "add|change|check|choose|compare|correct|extend|fit|give|head|justify|leave|list|look|lower|make|move|name|narrow"
    "|put|raise|remove|run|see|set|show|try|use|widen|write"
)
INSTRUCTION = re.compile(rf"(?:(?:If|Unless|Before|To|For)\b.*?, )?(?:{VERBS}) ", re.IGNORECASE)


def label(name: str) -> str:
    """Return the label of a parameter, a quantity or a key. `q[north]` is "q (north)"."""
    stem, series = name_parts(name)
    words = NAMES.get(stem) or " ".join(CAPITALS.get(word, word) for word in stem.split("_"))
    return f"{words} ({series})" if series else words


def capitalised(text: str) -> str:
    """Capitalise a text. A symbol, such as r, keeps its case."""
    return text if re.match(r"[a-z]\b|rho\b", text) else text[:1].upper() + text[1:]


def with_symbol(meaning: str, name: str) -> str:
    """Return a meaning with its symbol, as in "Unfished biomass, K". A name that is only words adds nothing."""
    stem, series = name_parts(name)
    is_symbol = len(symbol := label(stem)) <= 5 and symbol not in meaning.split()
    text = f"{meaning}, {symbol}" if meaning and is_symbol else meaning or symbol
    return capitalised(plain(text)) + (f" ({series})" if series else "")


def _readable(found: re.Match[str]) -> str:
    return found["own"] or (short_number(float(found[0])) if found["exponent"] else label(found[0]))


def short_number(value: float, digits: int = 4) -> str:
    """Return a number without zeros at the end of a fraction."""
    text = number(value, digits)
    return text.rstrip("0").rstrip(".") if "." in text and TIMES not in text else text


def plain(text: str) -> str:
    """Return a text with words for the names from the code, and ordinary numbers."""
    return CODE.sub(_readable, text)


def _is_for_the_analyst(sentence: str) -> bool:
    return bool(INSTRUCTION.match(sentence) or TO_TYPE.search(re.sub(OWN, "x", sentence)))


def _key_in_a_sentence(found: re.Match[str]) -> str:
    words = f"the setting for {found[1]}" if found[1] else "the scenario"
    return words if found.start() else capitalised(words)


def finding_and_cure(text: str) -> tuple[str, str]:
    """Return what a notice tells any reader, and its sentences that instruct the analyst."""
    sentences = [each.strip() for each in SENTENCE.findall(text)]
    finding = " ".join(
        KEY.sub(_key_in_a_sentence, each) for each in sentences if not _is_for_the_analyst(each)
    )
    return plain(finding), " ".join(filter(_is_for_the_analyst, sentences))


def finding(text: str) -> str:
    return finding_and_cure(text)[0]


def value_in_words(value: Any, is_keyword: bool = False) -> str:
    """Return in words the value of a setting. Text is a user's name for something, unless it `is_keyword`."""
    if isinstance(value, Mapping):
        terms = ", ".join(
            f"{label(key)} {value_in_words(each, key == 'of')}"
            for key, each in value.items()
            if key != "dist"
        )
        return (
            " ".join([label(value["dist"]), *([f"({terms})"] if terms else [])])
            if "dist" in value
            else terms or "none"
        )
    if isinstance(value, list):
        return in_words([value_in_words(each) for each in value]) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        return label(value) if is_keyword else f'"{value}"'
    return short_number(value) if isinstance(value, float) else "none" if value is None else str(value)


def key_in_words(key: str) -> str:
    """Return a key in words. `priors.r.median` is "prior on r, median"."""
    table, *rest = re.findall(r'"[^"]*"|[^.]+', key)
    words = ", ".join(part if part.startswith('"') else label(part) for part in rest)
    return (
        {"priors": f"prior on {words}", "sampler": f"sampler's {words}"}.get(table, words)
        if rest
        else label(table)
    )


def setting_in_words(key: str, value: Any) -> str:
    is_keyword = not key.startswith(("data.", "title", "description", "units"))
    is_fixed = key.count(".") == 1 and key.startswith("priors.") and isinstance(value, int | float)
    return ("fixed at " if is_fixed else "") + value_in_words(value, is_keyword)


def change_in_words(line: str) -> str:
    """Return in words a line of a scenario file, as a run's record has it."""
    key, written = re.split(r' = (?=(?:[^"]*"[^"]*")*[^"]*$)', line, maxsplit=1)
    try:
        return f"{key_in_words(key)}: {setting_in_words(key, tomllib.loads(f'x = {written}')['x'])}"
    except tomllib.TOMLDecodeError:  # such as a None that was given in Python
        return f"{key_in_words(key)}: {plain(written)}"


def run_in_words(name: str) -> str:
    """Return a run's name in words. [sensitivity] and [grid] name a run by its keys."""
    return plain(name.replace("=", ": ")) if "=" in name else name


def changes_in_words(lines: list[str]) -> str:
    kept = [line for line in lines if not line.startswith(("title ", "description "))]
    return capitalised("; ".join(map(change_in_words, kept)))
