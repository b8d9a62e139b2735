"""The one place where text files are found and decoded."""

import codecs
import re
import unicodedata
from contextlib import suppress
from os import PathLike
from pathlib import Path

from bifurc.errors import InputError
from bifurc.model import limits
from bifurc.model.names import shown

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w-]{1,30})["']""")
_COMMON_SIGNS = "\u00a0·×÷±°µ²³½–—‘’“”„…€©§«»"
_WORD = re.compile(rf"(?:[A-Za-z]|[^\x00-\x7f{_COMMON_SIGNS}])+")


def data_folder(name: str) -> Path:
    """Return the folder of built-in ``"models"`` or ``"studies"``.

    A wheel holds them inside the package, and a checkout beside it.
    """
    package = Path(__file__).resolve().parents[2]
    installed = package / f"_{name}"
    return installed if installed.is_dir() else package.parent / name


def file_beside(folder: Path, name: str) -> Path:
    """The file that a model file in `folder` names, perhaps in quotes or as on Windows."""
    return folder / name.strip("\"'").replace("\\", "/")


def read_bytes(path: str | PathLike[str]) -> bytes:
    """Read a file of reasonable size."""
    try:
        with open(path, "rb") as file:
            content = file.read(limits.FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"There is no file {path}.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', error)}.") from None
    if len(content) > limits.FILE_BYTES:
        raise InputError(f"{path} is larger than the limit of {limits.FILE_BYTES // 10**6} MB.")
    return content


def read_text(path: str | PathLike[str], *, comments: str = "#.*") -> str:
    """Read a text file however it was saved, with every line ending in a plain newline.

    UTF-8, UTF-16 and UTF-32 are recognised, and the encoding that XML declares. Anything else is
    read as Windows-1252, and refused if another code page is as likely and would change a symbol.

    Parameters
    ----------
    comments
        A pattern for the text whose letters do not matter.
    """
    content = read_bytes(path)
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if encoding is None and 4 * content[:200].count(0) > len(content[:200]):
        encoding = "utf-16-be" if content[0::2].count(0) > content[1::2].count(0) else "utf-16-le"
    is_guessed = False
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        declared = "\0" if encoding else _as_declared(content)
        text, is_guessed = declared or content.decode("cp1252", errors="replace"), not declared
    if "\0" in text:
        raise InputError(f"{path} is not a text file, or is damaged. Save it as UTF-8 text.")
    text = re.sub(r"\r+\n|\r", "\n", text.replace("\ufeff", "").rstrip("\x1a"))
    if is_guessed:
        _check_guess(path, re.sub(comments, "", text))
    return unicodedata.normalize("NFC", text)


def _as_declared(content: bytes) -> str | None:
    if declaration := _XML_ENCODING.match(content):
        with suppress(LookupError, UnicodeError):
            return content.decode(declaration[1].decode())
    return None


def _check_guess(path: str | PathLike[str], text: str) -> None:
    """Let common signs pass, and accents inside words. A lone â is more likely a Greek β."""
    for number, line in enumerate(text.split("\n"), start=1):
        for word in _WORD.findall(line) if not line.isascii() else ():
            is_western = word.isalpha() and word[0].isascii() and re.search("[a-z].*[a-z]", word)
            if not (word.isascii() or is_western):
                raise InputError(
                    f"{path}, line {number}: the file is not Unicode and does not say which code "
                    f"page it has, so {shown(word)} may stand for other letters, such as Greek "
                    "ones. Save it as UTF-8 text."
                )
