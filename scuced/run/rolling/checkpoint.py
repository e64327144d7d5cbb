"""A folder with a result file for each finished window, from which a killed run resumes.

A simulation has several kinds of window, and the name of each file begins with its kind.
"""

import hashlib
import os
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from scuced.errors import InputError, argument, located
from scuced.formats.documents import native
from scuced.formats.documents.result import read_solution, write_solution
from scuced.formats.documents.strict_json import read_json
from scuced.formats.output import make_folder, write_json
from scuced.instance import Instance
from scuced.messages import log
from scuced.run.rolling.joining import Piece, joined
from scuced.run.rolling.windows import WindowPlan
from scuced.run.watch import Options
from scuced.verify import verify

_STUDY, _PIECE = "study.json", "from-period-{:06}.json"
_INPUT, _FORMAT = "the input", "format"  # release 0.1.0 wrote no format
_RESISTANCES = "the resistances"
_ENFORCED = "enforced limits"  # in the settings of a piece's file
_OF_A_PIECE = b'{\n  "Format version": '  # how its file begins
_FROM_AN_EARLIER_RELEASE = (
    "%s: an earlier release wrote it, and read the input differently. "
    "Its windows pass every check against this input, so they are kept"
)


class Checkpoint:
    def __init__(
        self,
        folder: str | os.PathLike[str],
        instance: Instance,
        plan: WindowPlan,
        options: Options,
        more: dict[str, Any] | None = None,
    ) -> None:
        """A time limit and the number of jobs may change between runs. Nothing else may, nor any
        of `more`, whose keys are the names of options, or phrases."""
        self._folder = folder = Path(folder)
        self._can_save = True
        study = {
            _INPUT: native.digest(instance),
            "--window": plan.window_hours,
            "--lookahead": plan.lookahead_hours,
            "--method": getattr(options.method, "__name__", str(options.method)),
            "--solver": options.solver,
            "--gap": float(options.gap),
            **_of_losses(instance, options.losses),
            **{key if " " in key else f"--{key}": value for key, value in (more or {}).items()},
        }
        path, pieces = folder / _STUDY, _named_as_pieces(folder)
        others = [path] if os.path.lexists(path) else pieces
        if others and not _is_our_study(path):
            raise InputError(
                f"{others[0]}: is not part of a checkpoint, and would be overwritten: "
                "move it, or choose another folder"
            )
        if not pieces:
            make_folder(folder)
            write_json(path, study | {_FORMAT: 2})
        with located(path):
            earlier = read_json(path)
        changed = [key for key, value in study.items() if earlier.get(key) != value]
        if "--losses" in changed:
            changed.remove(_RESISTANCES)
        if changed == [_INPUT] and _FORMAT not in earlier and self._fits(instance):
            log.warning(_FROM_AN_EARLIER_RELEASE, folder)
            write_json(path, study | {_FORMAT: 2})
        elif changed:
            were = [_as_it_was(key, earlier) for key in changed]
            raise InputError(
                f"{folder}: cannot resume, since {' and '.join(were)} changed: "
                "run it as before, or delete that folder to start again"
            )

    def _fits(self, instance: Instance) -> bool:
        """Whether the saved windows are valid for the instance, at their cost. The digest cannot
        tell, since this release reads more from the same files."""
        pieces = list(self.load())
        if not pieces or pieces[-1].stop > instance.periods:
            return False
        done = pieces[-1].stop
        begun = instance.beginning(done) if done < instance.periods else instance
        try:
            return bool(verify(begun, joined(begun, pieces)))
        except (KeyError, ValueError):  # its tables are of other elements
            return False

    def _path(self, first: int, kind: str) -> Path:
        return self._folder / f"{kind}-{_PIECE.format(first + 1)}".removeprefix("-")

    def load(self, kind: str = "") -> Iterator[Piece]:
        """Up to the first that is missing or damaged."""
        first = 0
        while (path := self._path(first, kind)).exists():
            try:
                piece = Piece(first, read_solution(path))
            except InputError as error:
                log.warning("%s, so it is solved again", error)
                return
            if piece.stop == first:
                return
            yield piece
            first = piece.stop

    def save(self, piece: Piece, enforced: Collection[str]) -> None:
        self.save_with(piece, {_ENFORCED: sorted(enforced)})

    def save_with(self, piece: Piece, settings: dict[str, Any], kind: str = "") -> None:
        """What is left of an earlier run must never be taken for the sequel of this piece."""
        try:
            if self._can_save:
                own = _free_to_replace(self._path(piece.first, kind))
                _free_to_replace(self._path(piece.stop, kind)).unlink(missing_ok=True)
                write_solution(piece.solution.replace(settings=settings), own)
        except (InputError, OSError) as error:
            self._can_save = False
            log.warning("%s, so a later run can resume only from there", error)


def enforced_in(saved: Piece, every: Collection[str]) -> frozenset[str]:
    """The limits that it was solved under. Release 0.1.0 enforced every one, and did not say so."""
    return frozenset(saved.solution.settings.get(_ENFORCED, every))


def _of_losses(instance: Instance, has_losses: bool) -> dict[str, Any]:
    """Without losses both are None, as they are in a file that lacks them."""
    resistances = repr([line.resistance for line in instance.lines]).encode()
    checksum = hashlib.sha256(resistances).hexdigest()
    return {"--losses": has_losses or None, _RESISTANCES: checksum if has_losses else None}


def _as_it_was(key: str, earlier: dict[str, Any]) -> str:
    """The file names each option by its flag."""
    if not key.startswith("--"):
        return key
    was = earlier.get(key)
    return f"{argument(key.removeprefix('--'))} (it was {'not given' if was is None else was})"


def _is_our_study(path: Path) -> bool:
    if not path.is_file():
        return False
    try:
        return {_INPUT, "--window", "--lookahead"} <= read_json(path).keys()
    except InputError:
        return False


def _is_our_piece(path: Path) -> bool:
    """Or what a crash has left of one."""
    if path.is_file() and not path.is_symlink():
        with suppress(OSError), path.open("rb") as file:
            return _OF_A_PIECE.startswith(file.read(len(_OF_A_PIECE)))
    return False


def _free_to_replace(path: Path) -> Path:
    if os.path.lexists(path) and not _is_our_piece(path):
        raise InputError(f"{path}: is not a saved window, and is left as it is")
    return path


def _named_as_pieces(folder: Path) -> list[Path]:
    found = folder.glob("*from-period-*.json")
    pattern = r"(market-|plan-|real-)?from-period-\d{6}"
    return sorted(path for path in found if re.fullmatch(pattern, path.stem))


def discard(folder: Path) -> None:
    """Only our own files, and the folder if that leaves it empty."""
    if not _is_our_study(folder / _STUDY):
        return
    for path in (*filter(_is_our_piece, _named_as_pieces(folder)), folder / _STUDY):
        path.unlink(missing_ok=True)
    with suppress(OSError):
        folder.rmdir()
