"""Small tables, saved as a test needs them."""

import io
from datetime import UTC, datetime

import pytest

from fieldkit.domain.errors import FieldkitError
from fieldkit.domain.times import from_datetime, parse_zone

JST = parse_zone("JST")


def utc(*parts):
    return from_datetime(datetime(*parts, tzinfo=UTC))


def saved(folder, content, name="table.csv", encoding="utf-8"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return path


def workbook(**sheets):
    import openpyxl

    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def refusal(call, *arguments, **options):
    """The message of the error that the call must raise."""
    with pytest.raises(FieldkitError) as caught:
        call(*arguments, **options)
    return str(caught.value)
