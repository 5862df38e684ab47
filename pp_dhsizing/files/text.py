"""Text files in the encodings that Windows, Excel and Japanese software write."""

import codecs
import re

from pp_dhsizing.errors import InputError
from pp_dhsizing.files.paths import MB, PathLike, existing_file

MAX_TEXT_BYTES = 500 * MB

# The kind and the message of findings that have no place yet.
Notes = list[tuple[str, str]]

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MARKS = tuple(mark for mark, _ in _BYTE_ORDER_MARKS)
# The code pages that office software writes. Among all that exist, a guess is too often exotic.
_SCRIPTS = {
    "cp1252": "Western European",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp1257": "Baltic",
    "cp850": "Western European for DOS",
    "cp866": "Cyrillic for DOS",
    "koi8_r": "Cyrillic",
    "cp932": "Shift-JIS",
    "euc_jp": "Japanese",
    "gb18030": "Simplified Chinese",
    "cp950": "Traditional Chinese",
    "cp949": "Korean",
}
# Japanese punctuation, kana, kanji and full-width forms.
_WIDE = "\u3000-\u30ff\u4e00-\u9fff\uff01-\uff5e"
# Western text read as Shift-JIS gives lone signs inside Latin words, and never words like these.
_JAPANESE_WORD = re.compile(
    f"[{_WIDE}]{{2,}}|[\uff66-\uff9f]{{3,}}|(?<![A-Za-z])[{_WIDE}](?![A-Za-z])"
)


def read_text(path: PathLike, *, encoding: str | None = None) -> str:
    """Return the text of a local file, with plain line ends and no byte-order mark.

    Parameters
    ----------
    encoding
        Used for a file that is not Unicode. By default, cp1252 is told from Shift-JIS by content.
    """
    return decode(read_bytes(path), source=str(path), encoding=encoding, can_state=False)


def read_text_and_notes(file: PathLike, *, source: str, encoding: str | None) -> tuple[str, Notes]:
    """Return the text as `read_text` does, and a note if its encoding had to be guessed."""
    data = read_bytes(file)
    text = decode(data, source=source, encoding=encoding)
    return text, [] if encoding else guess_notes(detect_encoding(data), data)


def read_bytes(path: PathLike, *, max_bytes: int | None = None) -> bytes:
    """Return the content of a local file that is within the size limit, by default for text."""
    file = existing_file(path, max_bytes=max_bytes or MAX_TEXT_BYTES)
    try:
        return file.read_bytes()
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}.") from error


def decode(data: bytes, *, source: str, encoding: str | None = None, can_state: bool = True) -> str:
    """Return the text in `data`, as `read_text` returns it.

    `source` names it in messages, and `can_state` tells whether input.encoding holds for it.
    """
    name = detect_encoding(data, encoding=encoding)
    try:
        text = data.decode(name)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        is_damaged = name.startswith("utf") and (not encoding or data.startswith(_MARKS))
        raise InputError(
            f"{source}: line {line} is not text in the encoding {name}. "
            f"{'' if is_damaged else looks_like(data)}Save the file as UTF-8"
            f"{', or state its encoding in input.encoding' if can_state else ''}."
        ) from error
    # DOS programs end a file with Ctrl-Z, and some exporters pad it with zeros.
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{source} is not a text file. Save it as text in UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def detect_encoding(data: bytes, *, encoding: str | None = None) -> str:
    """Return the codec of `data`: Unicode if it is that, else `encoding`, else a guess.

    The guess is between Shift-JIS (cp932) and Western European (cp1252).
    """
    stated = codec_name(encoding) if encoding else None
    for mark, name in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return name
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    if decodes(data, "utf-8"):
        return "utf-8"
    if stated is None and _mostly_utf8(data):
        return "utf-8"  # Decoding then names the damaged line, where cp1252 would garble them all.
    return stated or ("cp932" if _looks_japanese(data) else "cp1252")


def guess_notes(codec: str, data: bytes) -> Notes:
    """Return the note that `codec` is a guess; none for Unicode, which is never in doubt."""
    if codec not in _SCRIPTS:
        return []
    name, likely = f"{_SCRIPTS[codec]} ({codec})", likely_encoding(data, usual=codec)
    message = f"its text looks like {name}, and is read so. If it is not, set input.encoding."
    if likely not in (None, codec):
        message = (
            f"its text is read as {name}, but looks more like {_SCRIPTS[likely]}. If names are "
            f'garbled, set input.encoding = "{likely}".'
        )
    return [("encoding_guessed", message)]


def looks_like(data: bytes) -> str:
    """Return a sentence and a space that name the likely encoding, or "" if none is likely."""
    likely = likely_encoding(data)
    return f"It looks like {_SCRIPTS[likely]} ({likely}). " if likely else ""


def likely_encoding(data: bytes, *, usual: str = "cp1252") -> str | None:
    """Return the code page in which `data` reads most like a language; `usual` if it does too."""
    from charset_normalizer import from_bytes

    # A table is mostly numbers, which would drown the few words that tell.
    cells = dict.fromkeys(re.split(rb'[\r\n\t,;"]+', data[: 2 * MB]))
    words = b" ".join([cell[:200] for cell in cells if not cell.isascii()][:500])
    matches = from_bytes(words, cp_isolation=list(_SCRIPTS), preemptive_behaviour=False)
    if not words or (best := matches.best()) is None:
        return None
    for match in matches:
        if usual in match.could_be_from_charset and match.chaos <= best.chaos:
            return usual
    return next((each for each in _SCRIPTS if each in best.could_be_from_charset), None)


def codec_name(encoding: str) -> str:
    """Return Python's name for an encoding as a user or a .cpg file writes it."""
    name = re.sub(r"^(ansi|oem|windows)[ _-]?(?=\d+$)", "", encoding.strip().lower())
    name = re.sub(r"^8859-?", "iso8859-", name)
    name = {"ansi": "cp1252", "65001": "utf-8", "windows-31j": "cp932"}.get(name, name)
    try:
        name = codecs.lookup(f"cp{name}" if name.isdigit() else name).name
        "a".encode(name)
    except (LookupError, ValueError):
        raise InputError(
            f'"{encoding}" is not a text encoding. Set input.encoding to a name such as utf-8, '
            "cp1252 or cp932."
        ) from None
    # What Windows calls Shift-JIS has more characters than the standard.
    return "cp932" if name == "shift_jis" else name


def decodes(data: bytes, encoding: str) -> bool:
    """Return whether `data` is valid in `encoding`."""
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True


def _mostly_utf8(data: bytes) -> bool:
    """Return whether `data` is UTF-8 with a few damaged bytes."""
    text = data.decode("utf-8", "replace")
    foreign = len(text) - len(text.encode("ascii", "ignore"))
    return foreign > 2 * text.count("\ufffd") and not _looks_japanese(data)


def _looks_japanese(data: bytes) -> bool:
    """Return whether most non-ASCII characters form Japanese words when read as Shift-JIS."""
    if not decodes(data, "cp932"):
        return False
    text = data.decode("cp932")
    start = next(re.finditer(r"[^\0-\x7f]", text)).start()
    sample = text[max(start - 1, 0) : start + MB]
    foreign = len(sample) - len(sample.encode("ascii", "ignore"))
    return 2 * sum(map(len, _JAPANESE_WORD.findall(sample))) > foreign


def no_formula(cell: object) -> object:
    """Return the cell, with an apostrophe before text that a spreadsheet takes for a formula."""
    starts = ("=", "+", "-", "@", "\t", "\r")
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(starts) else cell
