"""Files of a public repository at one commit, each checked against its SHA-256 sum."""

import hashlib
from http.client import HTTPException
from pathlib import Path
from typing import NamedTuple
from urllib.request import urlopen

from scuced.errors import InputError
from scuced.formats.output import write_bytes

PATIENCE = 20  # seconds without an answer
LARGEST = 10_000_000  # bytes; the largest file has two million


class Repository(NamedTuple):
    address: str  # of the folder that the files are in
    commit: str
    sums_file: str  # beside this one

    def sums(self) -> dict[str, str]:
        """By file."""
        lines = Path(__file__).with_name(self.sums_file).read_text().splitlines()
        return {file: digest for digest, file in map(str.split, lines)}

    def check(self, content: bytes, file: str, subject: str) -> None:
        if hashlib.sha256(content).hexdigest() != self.sums().get(file):
            cause = f"its SHA-256 sum is not that of {file} at commit {self.commit[:8]}"
            raise InputError(f"{subject}: {cause}")

    def download(self, file: str, folder: Path) -> str:
        """Returns why not, if it fails."""
        try:
            with urlopen(f"{self.address}/{file}", timeout=PATIENCE) as reply:
                content = reply.read(LARGEST)
            self.check(content, file, "what came")
        except (OSError, HTTPException, InputError) as error:
            return f"the download failed ({error})"
        part = folder / f"{file}.part"  # a name that ends in .gz would be packed a second time
        part.parent.mkdir(parents=True, exist_ok=True)
        write_bytes(part, content)
        part.replace(folder / file)
        return ""
