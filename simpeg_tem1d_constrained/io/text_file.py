"""A file's text, however it was saved, and errors that say where they are."""

import codecs
import csv
import io
import re
import stat
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from .._utils import limits
from .._utils.types import PathLike
from ..errors import InputError

HEAD_LINES = 500  # how far down a header is looked for
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1251", "cp1250", "cp1252", "cp932", "cp949", "big5", "gb18030"]


class FileError(InputError):
    """A fault of a file, perhaps in a known line and column."""

    def __init__(self, cause: str, line: int = 0, column: str | None = None) -> None:
        place = f"line {line}" + ("" if column is None else f", column {column!r}")
        super().__init__(f"{place}: {cause}" if line else cause)
        self.line = line


class NotDataError(FileError):
    """A file that holds no soundings; in a folder it is passed over."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of the message of any input error raised inside."""
    try:
        yield
    except InputError as error:
        joint = ", " if isinstance(error, FileError) and error.line else ": "
        raise type(error)(f"{place}{joint}{error}") from None


@contextmanager
def at_line(line: int, column: str | None = None) -> Iterator[None]:
    """Give any input error raised inside its line, and perhaps its column."""
    try:
        yield
    except InputError as error:
        raise FileError(str(error), line, column) from None


@dataclass(frozen=True)
class Document:
    """The text of a file, or of one sheet of a workbook as CSV."""

    path: Path
    text: str
    sheet: str = ""
    guessed_encoding: str = ""
    hidden_sheets: tuple[str, ...] = ()  # of its workbook

    def __str__(self) -> str:
        return f"{self.path}, sheet {self.sheet!r}" if self.sheet else str(self.path)

    @cached_property
    def lines(self) -> list[str]:
        """The lines, without their ends."""
        return self.text.split("\n")

    @cached_property
    def head(self) -> str:
        """The first lines, from which the format is recognised."""
        return "\n".join(self.text[:1_000_000].split("\n", HEAD_LINES)[:HEAD_LINES])


def open_documents(path: Path, encoding: str | None = None) -> list[Document]:
    """Read a text file, or each visible sheet of an xlsx workbook. Errors name the file."""
    with located(path):
        raw = _bytes(path)
        if raw.startswith(b"PK\x03\x04"):
            return _sheets(path, raw)
        if raw.startswith(b"\xd0\xcf\x11\xe0"):
            raise NotDataError("this is an old binary Office file; save it as xlsx or CSV")
        if raw.startswith(b"$$$$$$$$") and b"\0" in raw:
            raise NotDataError(
                "this is TEM-FAST's binary download; export it as text with the instrument's "
                "software and give that file"
            )
        text, guessed = _decode(raw, encoding)
        del raw  # a large file must not be held three times
        text = text.replace("\ufeff", "").replace("\xa0", " ").rstrip("\x1a\0")
        if "\0" in text:
            raise NotDataError("this is a binary file of no known format; export it as text")
        if not text or text.isspace():
            raise NotDataError("the file is empty")
        if "\r" in text:
            # The pattern is slow, and needs memory for each line.
            text = re.sub(r"\r+\n", "\n", text) if "\r\r" in text else text.replace("\r\n", "\n")
            text = text.replace("\r", "\n")
        return [Document(path, text, guessed_encoding=guessed)]


def open_document(path: PathLike, encoding: str | None = None) -> Document:
    """Read a text file, or the first sheet of a workbook."""
    return open_documents(Path(path), encoding)[0]


def _bytes(path: Path) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError("this is a folder, not a file")
        if not (stat.S_ISREG(status.st_mode) or stat.S_ISFIFO(status.st_mode)):
            raise InputError("this is not an ordinary file")
        limits.check_count("bytes", status.st_size, limits.MAX_FILE_BYTES)
        return path.read_bytes()
    except OSError as error:
        raise InputError((error.strerror or str(error)).lower()) from None


def _decode(raw: bytes, encoding: str | None) -> tuple[str, str]:
    """The text, and the name of its encoding if that had to be guessed."""
    for mark, name in _MARKS:
        if raw.startswith(mark):
            return raw.decode(name, "replace"), ""
    start = raw[:2000]
    for zeros, others, name in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if start[zeros::2].count(0) > max(len(start) // 4, 10 * start[others::2].count(0)):
            return raw.decode(name, "replace"), ""
    try:
        return raw.decode("utf-8"), ""
    except UnicodeDecodeError as error:
        mended = raw.decode("utf-8", "ignore")
        valid = len(mended.encode()) - len(mended.encode("ascii", "ignore"))
        if not encoding and valid >= 8 * (len(raw) - len(mended.encode())):
            line = raw.count(b"\n", 0, error.start) + 1
            raise FileError("a damaged character in a UTF-8 file", line) from None
        if b"\0" in raw.rstrip(b"\0"):
            return raw.decode("latin-1"), ""
    name = encoding or _code_page(raw)
    return raw.decode(name, "replace"), "" if encoding else name


def _code_page(raw: bytes) -> str:
    # A table has too few words for statistics alone, so the two usual cases are told by shape.
    lines = (line for line in raw.splitlines() if not line.isascii())
    sample = b"\n".join(list(dict.fromkeys(lines))[:500])
    runs = re.findall(rb"[\x80-\xff]+", sample)
    inside_words = re.search(rb"[a-z][\x80-\xff]{2}[a-z]", sample) and max(map(len, runs)) < 3
    try:
        foreign = [c for c in sample.decode("gbk") if not c.isascii()]
        # The commonest characters of GBK; Cyrillic or accents read as GBK give rarer ones.
        common = [c for c in foreign if b"\xa1\xa1" <= c.encode("gb2312", "ignore") < b"\xd8"]
        if len(common) >= 0.6 * len(foreign) and not inside_words:
            return "gbk"
    except UnicodeDecodeError:
        pass
    if re.search("[ぁ-ヶ]{2}", sample.decode("cp932", "replace")):  # kana
        return "cp932"
    if sum(map(len, runs)) < 2.5 * len(runs):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join(re.findall(rb"[A-z]*[\x80-\xff][A-z\x80-\xff]*", sample)),
                      cp_isolation=_CODE_PAGES).best()  # fmt: skip
    return best.encoding if best else "cp1252"


def _sheets(path: Path, raw: bytes) -> list[Document]:
    import openpyxl

    documents = []
    try:
        size = sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(raw)).infolist())
        limits.check_count("bytes after unpacking", size, limits.MAX_UNPACKED_BYTES)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            hidden = tuple(s.title for s in book.worksheets if s.sheet_state != "visible")
            for sheet in (s for s in book.worksheets if s.title not in hidden):
                sheet.reset_dimensions()  # some writers record a wrong size
                text = io.StringIO()
                csv.writer(text, lineterminator="\n").writerows(
                    [_as_shown(cell.value, cell.number_format) for cell in row]
                    for row in sheet.iter_rows()
                )
                if text.getvalue().strip(',\n"'):
                    name = sheet.title if len(book.worksheets) > 1 else ""
                    documents.append(Document(path, text.getvalue(), name, hidden_sheets=hidden))
    except InputError:
        raise
    except Exception as error:  # a damaged archive fails in zipfile, zlib, XML or openpyxl
        raise NotDataError(f"this is not a readable xlsx workbook ({error})") from None
    if not documents:
        raise NotDataError("the workbook is empty" + ", apart from hidden sheets" * bool(hidden))
    return documents


def _as_shown(value: object, style: str | None) -> object:
    """A cell that shows 10% holds 0.1; a sign in quotation marks is mere text."""
    if style and "%" in style and "%" in re.sub(r'"[^"]*"|\\.', "", style):
        return f"{100 * value:.15g}%" if isinstance(value, int | float) else value
    return value
