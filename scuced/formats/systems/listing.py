"""The files of a folder, whatever the case of their names."""

from pathlib import Path

from scuced.errors import InputError, argument

_TABLES = (".csv", ".xlsx", ".xls", ".ods", ".tsv")


def advice_on_tables() -> str:
    options = f"{argument('units')} and {argument('profile')}"
    return f"For other tables, give a network file (.m or .raw) with {options}"


def wrong_layout(fault: str, layout: str, sign: str) -> InputError:
    """For a folder that lacks a file or a column. `sign` is the file that suggested the layout."""
    return InputError(
        f"{fault}. The folder was taken for {layout}'s, since it has {sign}. {advice_on_tables()}"
    )


def tables_in(folder: Path) -> list[str]:
    """The names of the files that could hold data. Programs leave hidden files and locks behind."""
    names = sorted(path.name for path in folder.iterdir() if path.is_file())
    return [n for n in names if set(Path(n.lower()).suffixes) & set(_TABLES) and n[0] not in ".~"]


def find(folder: Path, name: str) -> Path:
    """As it is spelt there, or else as it is given."""
    if (folder / name).exists() or not folder.is_dir():
        return folder / name
    alike = sorted(path for path in folder.iterdir() if path.name.lower() == name.lower())
    if len(alike) > 1:
        raise InputError(f"{alike[0].name} and {alike[1].name} differ only in case: keep one")
    return alike[0] if alike else folder / name
