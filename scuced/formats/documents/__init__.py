"""The JSON documents: instances and results."""

from pathlib import Path
from typing import Any

from scuced.errors import InputError
from scuced.formats.documents import native, pglib_uc
from scuced.formats.documents.strict_json import read_json
from scuced.instance import Instance

_ORIGINAL = "give the {} file that it was made from"

# JSON files of other programs: the keys that mark one, what it is, and how to convert it.
_FORMATS = (
    ({"elements", "system"}, "an Egret model", _ORIGINAL.format("MATPOWER or PGLib-UC")),
    ({"_module", "_class"}, "a pandapower network", 'save it with to_mpc(net, "grid.mat")'),
    ({"bus", "ext_grid"}, "a pandapower network", 'save it with to_mpc(net, "grid.mat")'),
    ({"bus", "per_unit"}, "a PowerModels.jl network", "save it as .m with export_matpower"),
    ({"bus", "baseMVA"}, "a MATPOWER case saved as JSON", "save it as .m or .mat with savecase"),
    ({"data", "data_format_version"}, "a PowerSystems.jl system", _ORIGINAL.format(".m or .raw")),
    ({"network", "time_series_input"}, "a GO Competition case", "give its network as .m or .raw"),
    ({"Format version", "Status"}, "a result of scuced", "give the input that it was solved from"),
    ({"Is on"}, "a solution of UnitCommitment.jl", "give the instance that it was solved from"),
)


def read_instance(path: Path) -> Instance:
    document = read_json(path)
    _refuse_foreign(document)
    # Text beside the sections, such as "SOURCE" or "LICENSE", is for people.
    document = {key: value for key, value in document.items() if not _is_remark(key, value)}
    reader = pglib_uc if pglib_uc.is_pglib_uc(document) else native
    return reader.from_document(document, path.name)


def _is_remark(key: str, value: Any) -> bool:
    return key in ("SOURCE", "LICENSE") or (key.isupper() and isinstance(value, str))


def _refuse_foreign(document: dict[str, Any]) -> None:
    for keys, owner, remedy in _FORMATS:
        if keys <= document.keys():
            raise InputError(
                f"is {owner}, not an instance of UnitCommitment.jl or PGLib-UC: {remedy}"
            )
