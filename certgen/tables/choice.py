"""Chooses the table among the blocks of a file, where only one is left. Otherwise it asks."""

from collections.abc import Sequence
from dataclasses import replace

from certgen.errors import invalid
from certgen.messages import Place, message
from certgen.tables import formulas
from certgen.tables.blocks import Block, cropped, find_blocks
from certgen.tables.header import Interpreter
from certgen.tables.headings import Vocabulary
from certgen.tables.layout import Account, Layout, Settings
from certgen.tables.sheet import Area, Sheet
from certgen.tables.table import Table
from certgen.tables.values.cells import cell_at
from certgen.tables.values.numbers import holds_number


def _place(block: Block) -> Place:
    return block.sheet.area_place(block.area)


def _within(block: Block, area: Area) -> Block:
    area = area.transposed() if block.sheet.across else area
    rows = [row for row in block.rows if row.number >= area.top]
    return replace(block, rows=rows, size=block.size * (block.area.bottom >= area.top))


def _in_range(sheet: Sheet, reader: Interpreter, settings: Settings) -> tuple[list[Block], Block | None]:
    """A range without headings takes those above it. Within a range, tables with the same headings are one."""
    area = settings.area
    blocks, nearest = find_blocks(cropped(sheet, area), reader, settings.direction)
    if not blocks:
        wider = area._replace(left=0) if settings.direction == "across" else area._replace(top=1)
        above = (_within(block, area) for block in find_blocks(cropped(sheet, wider), reader, settings.direction)[0])
        blocks = [block for block in above if block.size]
    shapes = {tuple((column.at, column.heading.text) for column in block.columns if column.role) for block in blocks}
    if len(blocks) > 1 and len(shapes) == 1:
        rows = [row for block in blocks for row in block.rows]
        whole = blocks[0].area._replace(bottom=blocks[-1].area.bottom)
        blocks = [replace(blocks[0], area=whole, rows=rows, size=sum(block.size for block in blocks))]
    return blocks, nearest


def _is_struck(block: Block, vocabulary: Vocabulary) -> bool:
    if not block.sheet.struck:
        return False
    deciding = [at for at, role in block.roles.items() if role in vocabulary.deciding]
    rows = (row for row in block.rows if row.number <= block.area.bottom)
    filled = (
        (row.number, at) for row in rows for at in deciding if holds_number(cell_at(row.cells, at), vocabulary.words)
    )
    return block.sheet.struck.issuperset(filled)


def _feeds(block: Block, other: Block) -> bool:
    """Whether the other block's formulas work on this one's numbers, as a table of means does on readings."""
    area = block.area.transposed() if block.sheet.across else block.area
    return other is not block and any(
        name == block.sheet.name and source.bottom > source.top and area.holds(source.top, source.left)
        for name, source in formulas.sources(other.sheet, other.area)
    )


def _several(blocks: Sequence[Block], settings: Settings) -> Exception:
    first, listed = blocks[0], [replace(_place(block), file="") for block in blocks[:8]]
    if len({block.sheet.name for block in blocks}) > 1:
        how = settings.how("sheet", first.sheet.name)
        return invalid("sheets-several", first.sheet.file, tables=listed, how=how)
    areas = [block.area for block in blocks]
    whole = first.sheet.area_place(first.area._replace(bottom=max(area.bottom for area in areas)))
    stacked = len({tuple(block.roles.items()) for block in blocks}) == 1
    return invalid(
        "tables-several",
        first.sheet.place,
        tables=[place.cells for place in listed],
        how=settings.how("cells", _place(first).cells),
        together=message("tables-together", cells=whole.cells) if stacked else "",
    )


def choose_table(sheets: Sequence[Sheet], vocabulary: Vocabulary, settings: Settings, account: Account) -> Table:
    reader, layout = Interpreter(vocabulary, settings), Layout(settings, vocabulary.name)
    account.layouts.append(layout)
    blocks: list[Block] = []
    nearest: list[Block] = []
    for sheet in sheets:
        found, other = (
            _in_range(sheet, reader, settings) if settings.cells else find_blocks(sheet, reader, settings.direction)
        )
        blocks += found
        nearest += [other] if other else []
    for block in list(blocks):
        if len(blocks) > 1 and _is_struck(block, vocabulary):
            blocks.remove(block)
            layout.leave_out(message("left-out-struck", _place(block)))
            account.notice("content-struck", _place(block))
        elif vocabulary.name == "points" and any(_feeds(block, other) for other in blocks):
            blocks.remove(block)
            layout.leave_out(message("left-out-source", _place(block)))
    if len(blocks) > 1:
        layout.place, layout.candidates = Place(sheets[0].file), [_place(block) for block in blocks]
        raise _several(blocks, settings)
    if not blocks and not nearest:
        layout.place = sheets[0].place if len(sheets) == 1 else Place(sheets[0].file)
        raise invalid("table-empty", layout.place)
    block = blocks[0] if blocks else max(nearest, key=lambda block: (len(block.roles), block.size))
    return Table(block, sheets, reader, layout, account)
