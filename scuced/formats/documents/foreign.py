"""JSON files of other programs, told by their keys, with the way to a file that can be read."""

from typing import Any

from scuced.errors import InputError

_ORIGINAL = "give the {} file that it was made from"

# The keys that mark a format; whose it is; what to do.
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


def refuse_foreign(document: dict[str, Any]) -> None:
    for keys, owner, remedy in _FORMATS:
        if keys <= document.keys():
            raise InputError(
                f"is {owner}, not an instance of UnitCommitment.jl or PGLib-UC: {remedy}"
            )
