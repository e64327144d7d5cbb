"""The one place where files become bytes and bytes become text."""

import gzip
import io
import zlib
from pathlib import Path

import chardet

from scuced.errors import InputError
from scuced.messages import log

MAX_BYTES = 256 * 2**20  # on disk and unpacked; MATPOWER's largest case has 23 MB
MAX_PACKING = 100  # of a file that unpacks to more than that
_BLOCK = 2**24
_END_OF_DOS_FILE = "\x1a"
_ENCODINGS = ["ascii", "cp1252", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"]
_ENCODINGS += ["utf-32", "utf-32-le", "utf-32-be"]
_MISREAD_MARK = "ï»¿"  # of UTF-8, in a file whose other bytes are not


def extension(path: Path) -> str:
    """The extension in lower case, looking through a final .gz."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def check_bytes(size: int, largest: int | None = None) -> None:
    if size > (largest := largest or MAX_BYTES):
        raise InputError(f"is larger than the limit of {largest >> 20} MB, packed or unpacked")


def read_bytes(path: Path, largest: int | None = None) -> bytes:
    """The file's content, unpacked if it is gzipped."""
    try:
        check_bytes(path.stat().st_size, largest)
        with path.open("rb") as file:
            packed = file.peek(2)[:2] == b"\x1f\x8b"
            stream, data = gzip.GzipFile(fileobj=file) if packed else file, io.BytesIO()
            while data.write(stream.read(_BLOCK)):
                check_bytes(data.tell(), largest)
                if packed and data.tell() > max(MAX_BYTES, MAX_PACKING * file.tell()):
                    size = f"over {MAX_BYTES >> 20} MB, and over {MAX_PACKING} times its size"
                    raise InputError(f"unpacks to {size}: if that is right, unpack it first")
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"is a damaged gzip file ({error})") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if not (content := data.getvalue()) or content.isspace():
        raise InputError("is empty")
    return content


def read_text(path: Path, largest: int | None = None) -> str:
    """The file's text, with Unix line ends and no byte-order mark."""
    data = read_bytes(path, largest)
    size = len(data.rstrip(_END_OF_DOS_FILE.encode()))
    found = chardet.detect(
        data, max_bytes=max(size, 1), include_encodings=_ENCODINGS, compat_names=False
    )
    encoding = found["encoding"]
    if encoding is None:
        raise InputError("is not a text file")
    is_code_page = encoding == "cp1252"
    # In UTF-16 and UTF-32, the byte of Ctrl-Z may also be a part of the last character.
    width = len("..".encode(encoding)) - len(".".encode(encoding))
    data = data[: size + -size % width]
    try:
        text = data.decode(encoding, errors="replace" if is_code_page else "strict")
    except UnicodeDecodeError as error:
        cause = f"byte {error.start} is not valid {encoding.upper()}"
        raise InputError(f"is damaged: {cause}") from None
    if "\0" in text or text.startswith(_MISREAD_MARK):
        raise InputError("is not a text file, or is damaged")
    if is_code_page:
        # Numbers read the same in every code page. Only a name can come out wrong.
        log.warning("%s: is not UTF-8, so it is read as Windows-1252", path)
    text = text.lstrip("\ufeff").rstrip(_END_OF_DOS_FILE)
    return text.replace("\r\n", "\n").replace("\r", "\n")
