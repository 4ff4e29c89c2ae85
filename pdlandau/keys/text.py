"""Read users' text files, however they were saved, and match the names in them."""

import codecs
import difflib
import re
import warnings
from collections.abc import Collection
from pathlib import Path

from pdlandau.errors import InputError, PdlandauWarning

_SAMPLE_BYTES = 200  # Enough of a file's start to tell its encoding.
_GUESS_BYTES = 2**20
_EXAMPLE_LENGTH = 40
_STRAY_SHARE = 0.1  # Of UTF-8 that is only damaged. Chinese code pages are sound in part by chance.
# Those of Windows, the likeliest first.
_LATIN_PAGES = ("cp1252", "cp1250", "cp1254")
_OTHER_PAGES = ("cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp950")
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{3}")  # Latin text has its accents one or two at a time.
_PHRASE_END = re.compile(rb'[\r\n"#=,;\t]')
_OPENING_FENCE = re.compile(r"(\s*)(`{3,})[ \w]*(?=\n)")
_END_OF_FILE = "\x1a"  # Some Windows tools still append it.
# UTF-32 comes first, as its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def require_file(path: Path, most_bytes: int) -> None:
    """Refuse anything but a regular file of a bounded size."""
    try:
        exists = path.exists()
        size = path.stat().st_size if path.is_file() else None
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path}: cannot be read ({error}). Check the path and its permissions."
        ) from None
    if size is None:
        cause = "is not a regular file" if exists else "does not exist"
        raise InputError(f"{path}: this {cause}. Check the path.")
    if size > most_bytes:
        raise InputError(
            f"{path}: its {size:,} bytes exceed the limit of {most_bytes:,}. Check that it is the "
            "right file."
        )


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # In UTF-16 with no mark, every other byte of ASCII text is zero. Half of that will do.
    sample = content[:_SAMPLE_BYTES]
    even_zeros = sample[0::2].count(0)
    odd_zeros = sample[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(sample) // 4:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return "utf-8-sig"


def _code_page(phrases: list[bytes]) -> str:
    from charset_normalizer import from_bytes  # Few files need it.

    sample = b" ".join(phrases)
    as_utf8 = sample.decode(errors="replace")
    damaged_count = as_utf8.count("\N{REPLACEMENT CHARACTER}")
    sound_count = sum(not character.isascii() for character in as_utf8) - damaged_count
    if sound_count > damaged_count and damaged_count <= 1 + _STRAY_SHARE * sound_count:
        return "utf-8-sig"
    candidates = _LATIN_PAGES + (_OTHER_PAGES if _OTHER_SCRIPT.search(sample) else ())
    matches = from_bytes(sample, cp_isolation=list(candidates))
    least_chaos = min((match.chaos for match in matches), default=0.0)
    orderly = [match for match in matches if match.chaos == least_chaos]
    pages = {page for match in orderly for page in match.could_be_from_charset}
    return candidates[0] if not pages or candidates[0] in pages else orderly[0].encoding


def _decode_by_guess(path: Path, content: bytes) -> str:
    """Keys and numbers are ASCII, so a wrong guess of code page can only garble a label."""
    # The ASCII around them would drown the few words that tell.
    phrases = [each for each in _PHRASE_END.split(content[:_GUESS_BYTES]) if not each.isascii()]
    page = _code_page(phrases)
    if phrases:
        example = phrases[0].decode(page, errors="replace").strip()[:_EXAMPLE_LENGTH]
        warnings.warn(
            f"{path}: it is not sound UTF-8, and is read as {page}, which gives {example!r}. If "
            "that is garbled, save it as UTF-8.",
            PdlandauWarning,
            stacklevel=1,
        )
    return content.decode(page, errors="replace")


def _without_fence(text: str) -> str:
    """Blank the Markdown fence around copied text. Lines keep their numbers."""
    opening = _OPENING_FENCE.match(text)
    if not opening:
        return text
    body, closing, rest = text[opening.end() :].rpartition(opening[2])
    return opening[1] + (body + rest if closing else rest)


def read_text(path: Path, most_bytes: int) -> str:
    """The file's text, with plain line ends and spaces."""
    require_file(path, most_bytes)
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Check its permissions."
        ) from None
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError:
        text = _decode_by_guess(path, content)
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\N{ZERO WIDTH NO-BREAK SPACE}", "").replace("\N{NO-BREAK SPACE}", " ")
    return _without_fence(text.rstrip(_END_OF_FILE))


def match_name(name: str, known: Collection[str]) -> str | None:
    """The same name among the known ones, or else the only one that differs just in case."""
    if name in known:
        return name
    alike = [each for each in known if each.casefold() == name.strip().casefold()]
    return alike[0] if len(alike) == 1 else None


def suggest(name: str, known: Collection[str]) -> str:
    """A remedy for an unknown name."""
    folded = {each.casefold(): each for each in known}
    near = difflib.get_close_matches(name.casefold(), folded, n=1)
    if near:
        return f"Did you mean '{folded[near[0]]}'?"
    return f"Use one of: {', '.join(known)}." if known else "Remove it."
