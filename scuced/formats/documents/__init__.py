"""The JSON documents: instances and results."""

from pathlib import Path
from typing import Any

from scuced.formats.documents import native, pglib_uc
from scuced.formats.documents.foreign import refuse_foreign
from scuced.formats.documents.strict_json import read_json
from scuced.instance import Instance


def read_instance(path: Path) -> Instance:
    document = read_json(path)
    refuse_foreign(document)
    # Text beside the sections, such as "SOURCE" or "LICENSE", is for people.
    document = {key: value for key, value in document.items() if not _is_remark(key, value)}
    reader = pglib_uc if pglib_uc.is_pglib_uc(document) else native
    return reader.from_document(document, path.name)


def _is_remark(key: str, value: Any) -> bool:
    return key in ("SOURCE", "LICENSE") or (key.isupper() and isinstance(value, str))
