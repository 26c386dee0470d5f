"""The terminal. Users' text is never read as markup, and its control characters never reach the screen."""

import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from functools import cache
from itertools import islice
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

from certgen.errors import CertgenError
from certgen.messages import catalogue, message

if TYPE_CHECKING:
    from rich.console import Console

    from certgen.review.findings import Finding

Item = TypeVar("Item")
_COLOURS = {"error": "bold red", "warning": "bold yellow", "note": "cyan"}
_language: Callable[[], str] | None = None


def set_language(find: Callable[[], str] | None) -> None:
    """`find` is asked only when there is something to say, since it may have to read the profile."""
    global _language
    _language = cache(find) if find else None


def language() -> str:
    """The language of this command's errors and findings: de or en."""
    return _language() if _language else "en"


def _safe(value: object) -> str:
    text = "–" if value is None else f"{value:f}" if isinstance(value, Decimal) else str(value)
    return re.sub("[\x00-\x08\x0b-\x1f\x7f-\x9f]", "\ufffd", text)


def _console(stderr: bool = False) -> "Console":
    from rich.console import Console

    stream = sys.stderr if stderr else sys.stdout
    return Console(file=stream, markup=False, highlight=False, emoji=False, width=None if stream.isatty() else 200)


def say(text: object = "") -> None:
    print(_safe(text))


def warn(text: object) -> None:
    print(_safe(text), file=sys.stderr)


def said(code: str, /, **facts: Any) -> str:
    return message(code, **facts).text(language())


def tell(code: str, /, **facts: Any) -> None:
    say(said(code, **facts))


def heads(code: str, /, **facts: Any) -> list[str]:
    return said(code, **facts).split("|")


def word(key: str) -> str:
    """A key or a value of the JSON, such as a status, in the command's language. One without a wording stays."""
    code = "word-" + key.lower().replace("_", "-")
    return said(code) if code in catalogue() else key


def print_json(document: Any) -> None:
    """All or nothing. `json.dumps` would hold every small piece at once, and then two copies of the whole."""
    pieces = json.JSONEncoder(indent=2, allow_nan=False).iterencode(document)
    blocks = list(iter(lambda: "".join(islice(pieces, 10_000)), ""))
    print(*blocks, sep="")


def fail(error: CertgenError, as_json: bool) -> NoReturn:
    warn(f"certgen: {error.text(language())}")
    if as_json:
        print_json(error.as_json())
    sys.exit(error.status)


def print_table(heads: Sequence[str], rows: Iterable[Sequence[object]], text: Sequence[int] = ()) -> None:
    """The columns in `text` are left-aligned; the others hold numbers."""
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, head in enumerate(heads):
        table.add_column(head, justify="left" if index in text else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(_safe, row))
    _console().print(table)
    print()


def print_findings(findings: "Sequence[Finding]") -> None:
    for finding in findings:
        severity = said(f"severity-{finding.severity}")
        label = f"{severity}: {finding.code}" + (f" ({finding.clause})" if finding.clause else "")
        if sys.stdout.isatty():
            _console().print(label, style=_COLOURS[finding.severity])
        else:
            say(label)
        say(f"  {finding.message(language())}")
        if finding.needs_action:
            say(f"  → {finding.remedy(language())}")


def with_progress(items: Iterator[Item], total: int, what: str) -> Iterator[Item]:
    """A bar on a terminal. It has no thread of its own, since workers may yet be forked."""
    if total < 2 or not sys.stderr.isatty():
        yield from items
        return
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=_console(stderr=True), auto_refresh=False, transient=True) as bar:
        task = bar.add_task(word(what), total=total)
        for item in items:
            bar.update(task, advance=1, refresh=True)
            yield item
