"""Which of a run's tables and channels is the reference, and which are items."""

from collections import Counter
from collections.abc import Sequence

from certgen.intake.measurements.points import long_form_channels
from certgen.intake.measurements.roles import channels, says, select
from certgen.intake.measurements.vocabulary import REFERENCE_UNITS, SIGNAL_UNITS, signal_of
from certgen.tables.table import Table
from certgen.tables.values.words import plain


def has_reference(table: Table) -> bool:
    return bool(table.all(*REFERENCE_UNITS))


def has_items(table: Table) -> bool:
    return bool(table.all(*SIGNAL_UNITS, "channel values") or (table.all("deviation") and table.all("temperature")))


def reference_channel(table: Table, named: str) -> str:
    """In long form without a column for the reference: the channel that the job names, or that is called so."""
    if has_reference(table) or not table.all("channel"):
        return ""
    names = long_form_channels(table)
    called = [name for name in names if {"reference", "standard"} & set(table.words.meanings("heading", name))]
    return next((name for name in names if plain(name) == plain(named)), called[0] if len(called) == 1 else "")


def _assign_by_units(table: Table) -> None:
    """Time, channel, value, unit: the items are those rows whose unit is no temperature, if there are any."""
    units = [column.at for column in table.all("unit")] if table.all("channel") and table.all("time") else []
    for column in (c for c in table.all(*SIGNAL_UNITS) if c.at + 1 in units and not c.heading.unit):
        signals = Counter(signal_of(table.unit_beside(row, column)) for row in table.sample)
        found = [name for name, _ in signals.most_common() if name]
        if found:
            table.assign([column], next((name for name in found if name != "indication"), "indication"))


def assign_instruments(tables: Sequence[Table], named: str) -> None:
    """A scanner's channel may be the reference; beside the reference's own log, a bare temperature is the item's."""
    for table in tables:
        _assign_by_units(table)
        if table.all("channel") and table.all("time") and len(table.all("temperature")) == 1 and not has_items(table):
            table.assign(bare := table.all("temperature"), "indication")
            if not long_form_channels(table):  # the reference's own log, which names its channel
                table.assign(bare, "temperature")
    for table in tables if named else ():
        for column in (c for c in table.columns if plain(named) in (plain(c.heading.name), plain(c.heading.text))):
            role = {"Ω": "reference resistance", "µV": "reference voltage"}.get(select(table, None, named).unit)
            table.assign([column], role or "temperature")
    called = [t for t in tables if any(c.named or says(t, c, "reference", "standard") for c in t.all(*REFERENCE_UNITS))]
    for table in (table for table in tables if called and table not in called and not has_items(table)):
        table.assign(table.all("temperature"), "indication")


def channels_in(tables: Sequence[Table], named_reference: str) -> list[str]:
    """None for a single item."""
    found: dict[str, str] = {}
    for table in tables:
        if not (own := channels(table)) and (names := long_form_channels(table)):
            reference = reference_channel(table, named_reference)
            own = [name for name in names if name != reference]
        own = own or [column.heading.name for column in table.all("channel values") if len(tables) > 1]
        found |= {plain(name): name for name in own if plain(name) not in found}
    return list(found.values()) if len(found) > 1 or any(reference_channel(t, named_reference) for t in tables) else []
