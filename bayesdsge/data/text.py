"""Text files: the encoding and the delimiter are found from the contents."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator

from bayesdsge.data.cells import MAX_CELLS, Grid, check_size, tidy
from bayesdsge.data.numerals import is_missing, is_number, is_value
from bayesdsge.errors import DataError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Dates with a space in them stay in one piece.
_WORD = re.compile(r'"[^"]*"|\d{4} [Qq]\d\b|[Qq]\d \d{4}\b|\S+(?: \d\d:\d\d:\d\d\b)?')
_PLAIN_WORD = re.compile(r'"[^"]*"|\S+')


def decode(content: bytes, encoding: str | None) -> str:
    """The file's text, with Unix line ends."""
    encoding = encoding or _guess_encoding(content)
    try:
        text = content.decode(encoding)
    except LookupError:
        raise DataError(f"there is no encoding called '{encoding}'. Try 'cp1252'.") from None
    except UnicodeError:
        raise DataError(f"it is not valid {encoding} text. Save it again as UTF-8.") from None
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise DataError("it is not text, a workbook or a MATLAB file. Save the data as CSV.")
    return re.sub(r"\r{0,2}\n|[\r\u2028]", "\n", text)


def _guess_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:400]
    if start.count(0) > len(start) / 3:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    for encoding in ("utf-8", "cp1252"):
        try:
            content.decode(encoding)
        except UnicodeError:
            continue
        return encoding
    return "latin-1"


def text_grid(text: str, decimal: str | None) -> Grid:
    check_size(max(text.count(mark) for mark in "\n,;\t|") if len(text) > MAX_CELLS else 0)
    if re.match(r"\s*(<[!?a-zA-Z]|[{\[]\s*[{\"])", text):
        raise DataError("it holds a web page, XML or JSON, not a table. Save the data as CSV.")
    lines = text.split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?[\s,;]*', lines[0], re.IGNORECASE):
        delimiter, lines[0] = declared[1], ""
    elif packed := re.search(r'\w\\time\w*"? *([\t;,|])', text[:2000], re.IGNORECASE):
        delimiter = packed[1]  # Eurostat's cells hold commas and spaces, and few plain numbers
    else:
        delimiter = _find_delimiter(lines, decimal)
    rows, numbers, cells = [], [], 0
    for number, row in _split(lines, delimiter):
        cells += len(row)
        check_size(cells)
        rows.append([tidy(cell) for cell in row])
        numbers.append(number)
    return Grid(rows, numbers, delimiter)


def _split(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    if delimiter == " ":
        has_year_column = any(
            re.match(r"\W*(\w+\s+)?year\s", line, re.IGNORECASE) for line in lines[:50]
        )
        word = _PLAIN_WORD if has_year_column else _WORD
        yield from ((number, word.findall(line)) for number, line in enumerate(lines, 1))
        return
    if delimiter in '"\n':
        raise DataError("line 1 declares a quotation mark as the separator. Delete that line.")
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            # A name may be wrapped over lines, but an open quote must not swallow rows of data.
            if reader.line_num > number and any(
                _is_like_data(line.split(delimiter))
                for cell in row
                for line in cell.split("\n")[1:]
            ):
                raise csv.Error
            yield number, row
            number = reader.line_num + 1
    except csv.Error:
        raise DataError(
            f"line {number} opens a quotation mark that it does not close, or is far too long."
        ) from None


def _is_like_data(cells: list[str]) -> bool:
    values = sum(is_value(tidy(cell).strip('"')) for cell in cells)
    return len(cells) > 1 and (values > 1 or 2 * values >= len(cells))


def _find_delimiter(lines: list[str], decimal: str | None) -> str:
    """The delimiter under which most cells are numbers or dates."""
    filled = [line for line in lines if line.strip()]
    sample = [line[:20_000] for line in filled[:: max(1, len(filled) // 60)]]

    def merit(delimiter: str) -> tuple[bool, float, float]:
        try:
            rows = [row for line in sample for _, row in _split([line], delimiter)]
        except DataError:
            return False, 0, 0
        cells = [[tidy(cell) for cell in row[:50]] for row in rows]
        data = [at for at, row in enumerate(cells) if any(map(is_value, row))]
        if not data:
            return False, 0, 0
        width = Counter(len(rows[at]) for at in data).most_common(1)[0][0]
        readable = [is_value(cell) or is_missing(cell) for at in data for cell in cells[at]]
        share = sum(readable) / len(readable) * len(data) / len(rows)
        return width > 1, share, sum(len(row) == width for row in rows)

    merits = {delimiter: merit(delimiter) for delimiter in "\t;|, "}
    best = max(merits, key=merits.__getitem__)
    # Tabs that mark cells keep an empty cell's place, unlike tabs that only align.
    if best == " " and merits["\t"][0] and merits["\t"][2] >= merits[" "][2]:
        is_better = merits["\t"][2] > merits[" "][2] or merits["\t"][1] > 0.9 * merits[" "][1]
        return "\t" if is_better else " "
    # Labels such as "Index 2015 = 100" hold more numbers than the cells around them.
    for delimiter in "\t;|," if best == " " and merits[" "][1] < 0.5 else "":
        if merits[delimiter][0] and merits[delimiter][2] > merits[" "][2]:
            return delimiter
    has_commas = any("," in line and is_number(line.strip()) for line in sample)
    if best == "," and decimal == "," and has_commas:
        return ";"  # one column of numbers with decimal commas
    return best if merits[best][0] else ","
