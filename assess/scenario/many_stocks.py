"""[data] stock_column and stocks: a run for each stock of a long file. One that is refused does not stop the others."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from assess.data import limits
from assess.data.columns.roles import ROLES
from assess.data.files.table import Table
from assess.data.settings import DataSettings, as_list
from assess.data.stock_list import EVERY_STOCK, Listed, described, listed, rows_of, stock_names
from assess.data.validation import validate
from assess.errors import InputError, NoIndex

from .changes import list_changes, merge
from .resolve import BASE_REFITS, Source, reading_for, resolve_run
from .run import Run, model_named
from .schema import DEVICE_NAMES, ENSEMBLE, RunSettings

KEYS = ("stock_column", "stocks")
OF_INDICES = {
    "data": ("indices", "standard_errors", "series", "drop_series"),
    "priors": ("q", "observation_variance", "q_change", "q_walk_sd"),
    "options": ("timing", "effort_series", "q_creep", "q_break", "q_walk", "shared_q", "shared_variance"),
}
LONGEST_NAME = 25  # characters, which may take four bytes each


@dataclass(frozen=True)
class Stocks:
    """Each by the name of its run."""

    names: Mapping[str, str]  # as in the files
    runs: Mapping[str, Run]
    refused: Mapping[str, str]  # and why
    about: Mapping[str, Mapping[str, Any]]  # what the table of stocks says that is only shown


def run_names(stocks: Sequence[str]) -> dict[str, str]:
    """Return names that can be those of files, on any system, each with its stock."""
    names = {}
    taken = {ENSEMBLE}
    for stock in stocks:
        name = stem = re.sub(r"[^\w.+=-]+", "_", stock).strip("._+=-")[:LONGEST_NAME].rstrip(".") or "stock"
        count = 1
        while name.casefold() in taken or DEVICE_NAMES.fullmatch(name.split(".")[0]):
            count += 1
            name = f"{stem.replace('.', '_')}-{count}"
        taken.add(name.casefold())
        names[name] = stock
    return names


@dataclass(frozen=True)
class _Region:
    written: RunSettings  # without the keys that make it one of many stocks
    column: str
    catch: Table
    indices: Sequence[Table]
    listing: Table | None
    source: Source

    def _index_files(self, stock: str) -> str | list[str]:
        """Return the files that have rows of this stock."""
        files = as_list(self.written.data.get("indices"))
        pairs = zip(files, self.indices, strict=True)
        return (
            files[0]
            if len(files) == 1
            else [file for file, table in pairs if rows_of(table, self.column, stock).rows]
        )

    def _settings(self, stock: str, row: Listed, has_index: bool) -> dict[str, Any]:
        changes = {
            "data": row.data | {"where": {self.column: stock}, "indices": self._index_files(stock)},
            "priors": row.priors,
            "options": row.options,
            "group": row.group or self.written.group,
        }
        title = stock if self.written.title == RunSettings().title else f"{self.written.title}: {stock}"
        settings = merge(self.written.model_dump(), changes | {"title": title})
        for section, keys in () if has_index else OF_INDICES.items():
            settings[section] = {key: value for key, value in settings[section].items() if key not in keys}
        if not has_index and (columns := settings["data"].get("columns")):
            roles = {**columns, **columns.get(self.catch.name, {})}
            own = [name for name in roles if self.catch.has_column(name)]
            kept = {name: roles[name] if roles[name] in ROLES["catch"] else "unused" for name in own}
            settings["data"]["columns"] = kept
        return settings

    def _last_year(self, written: RunSettings) -> int:
        model = model_named(written.model)
        stock = self.source.inputs(model, written.data, model.Options(), reading_for(written, model))
        return int(stock.frames["catch"]["year"].max())

    def run(self, name: str, stock: str) -> Run:
        if not rows_of(self.catch, self.column, stock).rows:
            raise InputError(f'{self.catch.name} has no row for "{stock}". Add its catches.')
        row = listed(self.listing, self.column, stock) if self.listing else Listed()
        if row.has_index and any(rows_of(table, self.column, stock).rows for table in self.indices):
            with suppress(NoIndex):
                return self._resolved(name, stock, row, has_index=True)
        return self._resolved(name, stock, row, has_index=False)

    def _resolved(self, name: str, stock: str, row: Listed, has_index: bool) -> Run:
        settings = self._settings(stock, row, has_index)
        last = self._last_year(validate(RunSettings, settings)) if None in row.depletion else 0
        known = [{"year": year or last, "of": "depletion", **prior} for year, prior in row.depletion.items()]
        known = list({each["year"]: each for each in known}.values())  # int.yr may be the last year
        others = (each for each in settings["status_priors"] if not _is_among(each, known))
        settings["status_priors"] = [*others, *known]
        run = resolve_run(name, validate(RunSettings, settings), self.source, BASE_REFITS)
        if not run.has_status or run.stock.binned:
            raise InputError(
                f"the {run.written.model} model fits one stock at a time. Give each its own scenario."
            )
        alone = ["The files have no index for this stock, so its catches are fitted alone."]
        changes: dict[str, Any] = {"data": row.data, "priors": row.priors, "options": row.options}
        changes |= {key: value for key, value in (("status_priors", known), ("group", row.group)) if value}
        notices = [*run.notices, *row.notices, *alone * (bool(self.indices) and not has_index)]
        return replace(run, notices=notices, changes=list_changes(changes))


def _is_among(prior: Mapping[str, Any], others: Sequence[Mapping[str, Any]]) -> bool:
    return any((prior.get("year"), prior.get("of")) == (each["year"], each["of"]) for each in others)


def resolve_stocks(written: RunSettings, source: Source, open_table: Callable[..., Table]) -> Stocks:
    files = validate(DataSettings, written.data, "data")
    column = files.stock_column or "Stock"
    if files.estimated_fleets:
        raise InputError(
            "[data] estimated_fleets is for one stock, and would be added to them all. Remove it."
        )
    catch = open_table(files.catch, files)
    indices, errors = (
        [open_table(name, files) for name in as_list(key)] for key in (files.indices, files.standard_errors)
    )
    listing = open_table(files.stocks, files, column) if files.stocks else None
    in_data = [name for table in (catch, *indices, *errors) for name in stock_names(table, column)]
    in_listing = (
        [name for name in stock_names(listing, column) if name.casefold() != EVERY_STOCK] if listing else []
    )
    spellings = dict[str, str]()
    for name in (*in_listing, *in_data):
        spellings.setdefault(name.casefold(), name)
    stocks = list(spellings.values())
    stocks = [name for key, name in files.where.items() if key.casefold() == column.casefold()] or stocks
    if len(stocks) > limits.RUNS:
        raise InputError(
            f'the column "{column}" has over {limits.RUNS:,} stocks. Check it, or split the files.'
        )
    data = {key: value for key, value in written.data.items() if key not in KEYS}
    region = _Region(written.model_copy(update={"data": data}), column, catch, indices, listing, source)
    names = run_names(stocks)
    runs = {}
    refused = {}
    for name, stock in names.items():
        try:
            runs[name] = region.run(name, stock)
        except InputError as problem:
            refused[name] = str(problem)
    if not runs:
        raise InputError(f'no stock can be fitted. For "{stocks[0]}": {next(iter(refused.values()))}')
    about = {name: described(listing, column, stock) for name, stock in names.items()} if listing else {}
    return Stocks(names, runs, refused, about)
