"""The JSON documents: instances and results."""

from pathlib import Path

from scuced.formats.documents import native, pglib_uc
from scuced.formats.documents.strict_json import read_json
from scuced.instance import Instance


def read_instance(path: Path) -> Instance:
    document = read_json(path)
    reader = pglib_uc if pglib_uc.is_pglib_uc(document) else native
    return reader.from_document(document, path.name)
