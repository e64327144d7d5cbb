"""MATPOWER's named constants, counted from 1, in the order its idx_ functions return them."""


def _counted(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


BUS = _counted(
    "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"
)
GEN = (
    _counted("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _counted("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _counted("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11)
)
BRANCH = (
    _counted("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _counted("PF QF PT QT MU_SF MU_ST", 14)
    | _counted("ANGMIN ANGMAX", 12)
    | _counted("MU_ANGMIN MU_ANGMAX", 20)
)
COST = _counted("MODEL STARTUP SHUTDOWN NCOST COST")
SWITCH = _counted("F_BUS T_BUS PSW QSW STATE RATING STATUS")  # a table that PowerModels.jl adds
DCLINE = _counted("F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX") | _counted("LOSS0 LOSS1", 16)
# The tables of PowerModelsACDC.jl, up to the last column that we use.
DC_BUS = {"BUS_I": 1, "PDC": 3}
CONVERTER = {"DC_BUS": 1, "AC_BUS": 2, "STATUS": 22, "PMAX": 31, "PMIN": 32}
CABLE = _counted("F_BUS T_BUS R") | _counted("RATE_A RATE_B RATE_C STATUS", 6)
CHANGES = (
    _counted("CT_LABEL CT_PROB CT_TABLE")
    | _counted("CT_TBUS CT_TGEN CT_TBRCH CT_TAREABUS CT_TAREAGEN CT_TAREABRCH")
    | _counted("CT_ROW CT_COL CT_CHGTYPE", 4)
    | _counted("CT_REP CT_REL CT_ADD")
    | {"CT_NEWVAL": 7, "CT_TLOAD": 7, "CT_TAREALOAD": 8}
    | _counted("CT_LOAD_ALL_PQ CT_LOAD_FIX_PQ CT_LOAD_DIS_PQ")
    | _counted("CT_LOAD_ALL_P CT_LOAD_FIX_P CT_LOAD_DIS_P", 4)
    | {"CT_TGENCOST": 9, "CT_TAREAGENCOST": 10, "CT_MODCOST_F": -1, "CT_MODCOST_X": -2}
)

INDEX_FUNCTIONS = {
    "idx_bus": _counted("PQ PV REF NONE") | BUS,
    "idx_gen": GEN,
    "idx_brch": BRANCH,
    "idx_cost": _counted("PW_LINEAR POLYNOMIAL") | COST,
    "idx_ct": CHANGES,
}
