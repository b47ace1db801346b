"""Write the parts of the manual that come from the code. `python3 start.py docs` runs this first."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer

import assess
from assess.cli import app
from assess.data import settings as data
from assess.models import MODELS
from assess.scenario import evaluation_settings as closed_loop
from assess.scenario.ensemble import EnsembleSettings
from assess.scenario.projection_settings import ProjectionSettings
from assess.scenario.schema import SAMPLERS, DiagnosticsSettings, RunSettings

DOCS = Path(__file__).parent
WRITTEN = re.compile(r"(<!-- From the code.*?-->\n).*?(<!-- End -->)", re.DOTALL)
OF_BIOMASS = "series status-priors state-space"
# The pages that may explain a model's options, its own first.
MODEL_PAGES = {
    "state_space": f"state-space {OF_BIOMASS}",
    "continuous_time": f"continuous-time {OF_BIOMASS}",
    "bsp": f"bsp {OF_BIOMASS}",
    "lrsg": f"lrsg {OF_BIOMASS}",
    "age_structured": "age-structured",
    "catch_at_age": "catch-at-age",
    "bycatch": "bycatch regressions",
    "cpue": "indices regressions",
    "hierarchical_index": "indices",
    "demography": "life-history",
    "analytic": "life-history",
}
KINDS = {"number": "a number", "integer": "a whole number", "string": "text", "boolean": "true or false"}
BOUNDS = {"minimum": "from", "exclusiveMinimum": "above", "maximum": "up to", "exclusiveMaximum": "below"}


def tables() -> Iterator[tuple[str, Any, str]]:
    """Each table's heading, its schema, and the pages that may explain its keys."""
    yield "The top of the file", RunSettings, "scenarios"
    yield "[data] of a stock", data.DataSettings, "scenarios data-by-age"
    yield "[data] of `bycatch`", data.BycatchFiles, "bycatch regressions scenarios"
    yield "[data] of `cpue`", data.TowFiles, "regressions scenarios"
    yield "[data] of `hierarchical_index`", data.IndexFiles, "indices scenarios"
    yield "[data] of `analytic`", data.AnalyticFiles, "life-history scenarios"
    for name, model in MODELS.items():
        yield f"[options] of `{name}`", model.Options, MODEL_PAGES[name]
    for name, sampler in SAMPLERS.items():
        yield f"[sampler] with `{name}`", sampler, "samplers"
    yield "[projection]", ProjectionSettings, "scenarios"
    yield "[diagnostics]", DiagnosticsSettings, "scenarios"
    yield "[ensemble]", EnsembleSettings, "sensitivity"
    yield "[evaluation]", closed_loop.EvaluationSettings, "procedures"
    for name, rule in closed_loop.RULES.items():
        yield f"[procedures.NAME] with `{name}`", rule, "procedures"


def takes(form: dict[str, Any], named: dict[str, Any]) -> str:
    """A JSON schema in words. `named` has those that it refers to."""
    if "$ref" in form:
        return takes(named[form["$ref"].rpartition("/")[2]], named)
    if "anyOf" in form:
        return ", or ".join(takes(each, named) for each in form["anyOf"] if each.get("type") != "null")
    if "enum" in form or "const" in form:
        return " or ".join(f"`{each!r}`".replace("'", '"') for each in form.get("enum") or [form["const"]])
    if "properties" in form:
        return "a table of " + ", ".join(f"`{key}`" for key in form["properties"])
    if form.get("type") == "array":
        return f"a list, each {takes(form['items'], named)}"
    if isinstance(inner := form.get("additionalProperties"), dict):
        return f"by name, {takes(inner, named)}"
    bounds = (f"{word} {form[key]:,g}" for key, word in BOUNDS.items() if abs(form.get(key, 1e9)) < 1e9)
    return " ".join([KINDS.get(form.get("type", ""), "a table" if "type" in form else "text"), *bounds])


def explained(key: str, pages: str) -> str:
    """A link to the page that names the key most, unless it has a page of its own."""
    pages = "productivity" if key.startswith("r_") else pages
    texts = {page: (DOCS / f"{page}.md").read_text("utf-8") for page in pages.split()}
    counts = {page: len(re.findall(rf"(?m)(?:`\[*|[.\[]|\] |^){key}\b", texts[page])) for page in texts}
    if not counts[page := max(counts, key=counts.get)]:
        raise SystemExit(f'The key "{key}" is not explained in any of these pages: {pages}.')
    return f"[{texts[page].splitlines()[0].removeprefix('# ')}]({page}.md)"


def keys() -> Iterator[str]:
    for heading, schema, pages in tables():
        yield f"\n## {heading}\n\n| Key | It takes | Explained in |\n|---|---|---|"
        described = schema.model_json_schema()
        refused = next((each.refusals.options for each in MODELS.values() if each.Options is schema), ())
        for key, form in described["properties"].items():
            if key not in refused:
                words = takes(form, described.get("$defs", {}))
                words += ", or true or false" * (key == "ices_rule")  # which its validator takes
                need = ". Required" * (key in described.get("required", ()))
                yield f"| `{key}` | {words[0].upper()}{words[1:]}{need} | {explained(key, pages)} |"


def commands() -> Iterator[str]:
    for name, command in typer.main.get_command(app).commands.items():
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        usage = " ".join(["assess", name, *(each.metavar for each in arguments)])
        yield f"\n### {usage}\n\n{inspect.cleandoc(command.help)}"
        yield from ["\n| Argument | Meaning | Default |\n|---|---|---|"] * bool(command.params)
        for each in command.params:
            typed = each.metavar if each in arguments else f"{each.opts[0]} {each.metavar or ''}".strip()
            default = each.show_default if isinstance(each.show_default, str) else each.default or ""
            yield f"| `{typed}` | {each.help} | {default.as_posix() if isinstance(default, Path) else default} |"


def functions() -> Iterator[str]:
    for name in assess.__all__:
        value = getattr(assess, name)
        yield f"\n### {name}\n"
        if not inspect.isclass(value):
            given = inspect.signature(value).parameters.values()
            yield f"`assess.{name}{inspect.Signature([each.replace(annotation=each.empty) for each in given])}`\n"
        yield inspect.getdoc(value)


def pages() -> dict[Path, str]:
    """Each page as it should be."""
    parts = {DOCS / "keys.md": keys(), DOCS / "commands.md": commands(), DOCS / "python.md": functions()}
    return {path: _filled(path.read_text("utf-8"), "\n".join(lines)) for path, lines in parts.items()}


def _filled(page: str, part: str) -> str:
    return WRITTEN.sub(lambda found: f"{found[1]}{part}\n\n{found[2]}", page)


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8", newline="\n")
