"""Load files in the layouts that operators publish. Every number here is made up."""

import datetime as dt
import io
import warnings
from datetime import datetime, time, timedelta
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from pytest import approx

import scuced
from scuced.cli import EXAMPLES

FAULTS = Path(__file__).parent / "faults"
LOADS = [400, 410, 420]


@pytest.fixture
def read(save):
    """The system's load in each period, and the step."""

    def read(content, column=None, name="load.csv"):
        source = save(name, content) if isinstance(content, str | bytes) else content
        with warnings.catch_warnings(action="error"):
            instance = scuced.read(EXAMPLES / "grid.m", source, load_column=column)
        return approx(instance.load.sum(axis=0).tolist()), instance.step_minutes

    return read


def workbook(**sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


@pytest.mark.parametrize(
    ("file", "options", "cost", "periods"),
    [
        ("profile-step-in-heading/load.csv", [], 1000, 4),
        ("profile-dst-python-warning/load.csv", [], 4000, 4),
        ("profile-iso-layouts/year-month-day.csv", [], 2400, 3),
        ("profile-iso-layouts/time-heading.csv", [], 1700, 2),
        ("profile-iso-layouts/spring-gap.csv", [], 1700, 2),
        ("profile-iso-layouts/zones.csv", ["--load-column", "ISO"], 1700, 2),
        ("profile-iso-layouts/zones.csv", ["--load-column", "sum"], 1700, 2),
    ],
)
@pytest.mark.filterwarnings("error::dateutil.parser.UnknownTimezoneWarning")
def test_the_cost_of_a_small_profile(cli, file, options, cost, periods):
    path = FAULTS / file
    inputs = path.with_name("grid.m"), "--profile", path, "--contingencies", "none"
    status, out, _ = cli("solve", *inputs, *options)
    assert status == 0 and f"${cost:,.2f}" in out and f"periods {periods} ×" in out


def test_zones_beside_their_total_ask_for_a_name(cli):
    folder = FAULTS / "profile-iso-layouts"
    status, _, err = cli("solve", folder / "grid.m", "--profile", folder / "zones.csv")
    assert status == 2
    assert '"North", "South", "ISO"' in err and "--load-column ISO" in err


PJM_METERED = """\
datetime_beginning_utc,datetime_beginning_ept,nerc_region,mkt_region,zone,load_area,mw,is_verified
11/2/2031 5:00:00 AM,11/2/2031 1:00:00 AM,RFC,WEST,AEP,AEPAPT,100,True
11/2/2031 5:00:00 AM,11/2/2031 1:00:00 AM,RFC,WEST,AEP,AEPIMP,50,False
11/2/2031 5:00:00 AM,11/2/2031 1:00:00 AM,SERC,SOUTH,DOM,DOM,250,True
11/2/2031 5:00:00 AM,11/2/2031 1:00:00 AM,RTO,RTO,RTO,RTO,400,False
11/2/2031 6:00:00 AM,11/2/2031 1:00:00 AM,RFC,WEST,AEP,AEPAPT,101,True
11/2/2031 6:00:00 AM,11/2/2031 1:00:00 AM,RFC,WEST,AEP,AEPIMP,51,True
11/2/2031 6:00:00 AM,11/2/2031 1:00:00 AM,SERC,SOUTH,DOM,DOM,258,True
11/2/2031 6:00:00 AM,11/2/2031 1:00:00 AM,RTO,RTO,RTO,RTO,410,False
11/2/2031 7:00:00 AM,11/2/2031 2:00:00 AM,RFC,WEST,AEP,AEPAPT,102,True
11/2/2031 7:00:00 AM,11/2/2031 2:00:00 AM,RFC,WEST,AEP,AEPIMP,52,True
11/2/2031 7:00:00 AM,11/2/2031 2:00:00 AM,SERC,SOUTH,DOM,DOM,266,True
11/2/2031 7:00:00 AM,11/2/2031 2:00:00 AM,RTO,RTO,RTO,RTO,420,False
"""
NYISO_PAL = """\
"Time Stamp","Time Zone","Name","PTID","Load"
"11/02/2031 01:55:00","EDT","N.Y.C.",61761,300
"11/02/2031 01:55:00","EDT","WEST",61752,100
"11/02/2031 01:00:00","EST","N.Y.C.",61761,305
"11/02/2031 01:00:00","EST","WEST",61752,105
"11/02/2031 01:05:00","EST","N.Y.C.",61761,310
"11/02/2031 01:05:00","EST","WEST",61752,110
"11/02/2031 01:10:00","EST","N.Y.C.",61761,
"11/02/2031 01:10:00","EST","WEST",61752,
"""
EIA_BALANCE = """\
"Balancing Authority","Data Date","Hour Number","Local Time at End of Hour",\
"UTC Time at End of Hour","Demand Forecast (MW)","Demand (MW)","Net Generation (MW)",\
"Demand (MW) (Imputed)","Demand (MW) (Adjusted)","Region"
AECI,01/01/2031,1,01/01/2031 1:00:00 AM,01/01/2031 7:00:00 AM,"1,390",400,380,,400,MIDW
AECI,01/01/2031,2,01/01/2031 2:00:00 AM,01/01/2031 8:00:00 AM,"1,391",410,381,,410,MIDW
AECI,01/01/2031,3,01/01/2031 3:00:00 AM,01/01/2031 9:00:00 AM,"1,392",420,382,,420,MIDW
AVA,01/01/2031,1,01/01/2031 1:00:00 AM,01/01/2031 9:00:00 AM,90,91,80,,91,NW
AVA,01/01/2031,2,01/01/2031 2:00:00 AM,01/01/2031 10:00:00 AM,90,,80,92,92,NW
AVA,01/01/2031,3,01/01/2031 3:00:00 AM,01/01/2031 11:00:00 AM,90,93,80,,93,NW
"""
OASIS_ROW = (
    "2031-06-01T{0:02}:00:00-00:00,2031-06-01T{1:02}:00:00-00:00,0,2031-06-01,{2},0,ACTUAL,{3},"
    "Total Actual Hourly Integrated Load,SYS_FCST_ACT_MW,3.8,{4},ACTUAL,{5}\n"
)
OASIS = (
    "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,LOAD_TYPE,OPR_DT,OPR_HR,OPR_INTERVAL,MARKET_RUN_ID,"
    "TAC_AREA_NAME,LABEL,XML_DATA_ITEM,POS,MW,EXECUTION_TYPE,GROUP\n"
) + "".join(
    OASIS_ROW.format(7 + hour, 8 + hour, 1 + hour, area, LOADS[hour] // group, group)
    for group, area in enumerate(("CA ISO-TAC", "PGE-TAC"), 1)
    for hour in (2, 0, 1)
)

# name: (the file, --load-column, the step). Each holds a load of 400, 410 and 420 MW.
LAYOUTS = {
    "PJM metered": (PJM_METERED, None, 60),
    "PJM metered, summed": (PJM_METERED, "sum", 60),
    "PJM instantaneous": (
        """datetime_beginning_utc,datetime_beginning_ept,area,instantaneous_load
        6/1/2031 4:10:00 AM,6/1/2031 12:10:00 AM,PJM RTO,420
        6/1/2031 4:10:00 AM,6/1/2031 12:10:00 AM,DOM,92
        6/1/2031 4:05:00 AM,6/1/2031 12:05:00 AM,PJM RTO,410
        6/1/2031 4:05:00 AM,6/1/2031 12:05:00 AM,DOM,91
        6/1/2031 4:00:00 AM,6/1/2031 12:00:00 AM,PJM RTO,400
        6/1/2031 4:00:00 AM,6/1/2031 12:00:00 AM,DOM,90""",
        "PJM RTO",
        5,
    ),
    "PJM forecast": (
        """evaluated_at_utc,forecast_hour_beginning_utc,forecast_area,forecast_load_mw
        6/1/2031 3:45:00 AM,6/1/2031 4:00:00 AM,RTO,400
        6/1/2031 3:45:00 AM,6/1/2031 5:00:00 AM,RTO,410
        6/1/2031 3:45:00 AM,6/1/2031 6:00:00 AM,RTO,420
        6/1/2031 4:45:00 AM,6/1/2031 5:00:00 AM,RTO,411
        6/1/2031 4:45:00 AM,6/1/2031 6:00:00 AM,RTO,421""",
        "6/1/2031 3:45:00 AM",
        60,
    ),
    "PJM hourly, last day first": (
        """Datetime,AEP_MW
        2031-12-31 01:00:00,420.0
        2031-12-30 23:00:00,400.0
        2031-12-31 00:00:00,410.0""",
        None,
        60,
    ),
    "ERCOT native load": (
        """Hour Ending,COAST,FWEST,ERCOT
        01/01/2031 23:00,300,100,400
        01/01/2031 24:00,305,105,410
        01/02/2031 01:00,310,110,420""",
        "ercot",
        60,
    ),
    "ERCOT weather zones": (
        """OperDay,HourEnding,COAST,FAR_WEST,TOTAL,DSTFlag
        11/02/2031,02:00,300,100,400,N
        11/02/2031,02:00,305,105,410,Y
        11/02/2031,03:00,310,110,420,N""",
        None,
        60,
    ),
    "ERCOT quarter hours": (
        """Delivery Date,Delivery Hour,Delivery Interval,Repeated Hour Flag,Load
        06/01/2031,1,3,N,400
        06/01/2031,1,4,N,410
        06/01/2031,2,1,N,420""",
        None,
        15,
    ),
    "NYISO actual": (NYISO_PAL, "sum", 5),
    "NYISO actual, with an extra reading": (
        """Time Stamp,Time Zone,Name,PTID,Load
        06/01/2031 00:00:00,EDT,WEST,61752,400
        06/01/2031 00:05:00,EDT,WEST,61752,410
        06/01/2031 00:07:34,EDT,WEST,61752,415
        06/01/2031 00:10:00,EDT,WEST,61752,420""",
        None,
        5,
    ),
    "NYISO forecast": (
        """"Time Stamp","Hud Vl","N.Y.C.","NYISO"
        "03/09/2031 00:00",100,300,400
        "03/09/2031 01:00",105,305,410
        "03/09/2031 03:00",110,310,420""",
        "Hud Vl + N.Y.C.",
        60,
    ),
    "ISO-NE tagged rows": (
        """"C","Real-Time Hourly System Load Report"
        "C","Report generated: 11/03/2031 13:07:54 EST"
        "H","Date","Hour Ending","Total Load"
        "H","Date","HE","MWh"
        "D","11/02/2031","02",400
        "D","11/02/2031","02X",410
        "D","11/02/2031","03",420
        "T","3 lines"\n""",
        None,
        60,
    ),
    "CAISO OASIS": (OASIS, "CA ISO-TAC", 60),
    "CAISO outlook": (
        """Time,Day ahead forecast,Hour ahead forecast,Current demand,Demand response
        23:45,390,395,400,
        23:50,390,395,410,
        23:55,390,395,420,
        00:00,380,385,,""",
        None,
        5,
    ),
    "CAISO history": (
        """Date,HR,PGE,SCE,CAISO Total
        11/2/2031,2,300,100,400
        11/2/2031,25,305,105,410
        11/2/2031,3,310,110,420""",
        "CAISO Total",
        60,
    ),
    "EIA-930 balance": (EIA_BALANCE, "AECI", 60),
    "EIA-930 monitor": (
        """Region Code,Timestamp (Hour Ending),Demand (MWh),Demand Forecast (MWh)
        CAL,11/2/2031 12 a.m. PDT,400,390
        CAL,11/2/2031 1 a.m. PDT,410,390
        CAL,11/2/2031 1 a.m. PST,420,390""",
        None,
        60,
    ),
    "EIA-930 API": (
        """period,respondent,respondent-name,type,type-name,value,value-units
        2031-07-17T02,SOCO,"Southern, Inc.",D,Demand,420,megawatthours
        2031-07-17T02,SOCO,"Southern, Inc.",NG,Net generation,7,megawatthours
        2031-07-17T01,SOCO,"Southern, Inc.",D,Demand,410,megawatthours
        2031-07-17T01,SOCO,"Southern, Inc.",NG,Net generation,8,megawatthours
        2031-07-17T00,SOCO,"Southern, Inc.",D,Demand,400,megawatthours
        2031-07-17T00,SOCO,"Southern, Inc.",NG,Net generation,9,megawatthours""",
        "SOCO, Demand",
        60,
    ),
    "ENTSO-E, old": (
        """"Time (CET/CEST)","Day-ahead Total Load Forecast [MW] - BZN|CH",\
        "Actual Total Load [MW] - BZN|CH"
        "30.03.2031 01:00 - 30.03.2031 02:00","N/A","400"
        "30.03.2031 02:00 - 30.03.2031 03:00","",""
        "30.03.2031 03:00 - 30.03.2031 04:00","n/e","410"
        "30.03.2031 04:00 - 30.03.2031 05:00","390","420"
        "30.03.2031 05:00 - 30.03.2031 06:00","390","-"\n""",
        None,
        60,
    ),
    "ENTSO-E, new": (
        """"MTU (CET/CEST)","Area","Actual Total Load (MW)","Day-ahead Total Load Forecast (MW)"
        "30/03/2031 01:30:00 - 30/03/2031 01:45:00","BZN|NL","400.00","390.00"
        "30/03/2031 01:45:00 (CET) - 30/03/2031 03:00:00 (CEST)","BZN|NL","410.00","390.00"
        "30/03/2031 03:00:00 (CEST) - 30/03/2031 03:15:00","BZN|NL","420.00","390.00"\n""",
        None,
        15,
    ),
    "BPA": (
        "BPA Balancing Authority Load & Total Wind Generation\nat 5-minute intervals, last 7 days\n"
        "Dates: 09Apr2031 - 16Apr2031 (last updated 15Apr2031 11:07:06) Pacific Time\n\n"
        "Date/Time       \tLoad\tWind\tHydro\n04/15/2031 10:10\t400\t37\t11\n"
        "04/15/2031 10:15\t410\t36\t12\n04/15/2031 10:20\t420\t37\t13\n04/15/2031 10:25\t\t\t\n",
        None,
        5,
    ),
    "IESO": (
        r"""\\Hourly Demand Report,,,
        \\Created at 2031-01-31 07:30:13,,,
        Date,Hour,Market Demand,Ontario Demand
        2031-01-01,23,450,400
        2031-01-01,24,460,410
        2031-01-02,1,470,420""",
        "Ontario",
        60,
    ),
    "AEMO": (
        """REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE
        SA1,2031/01/01 23:55:00,400,141.48,TRADE
        SA1,2031/01/02 00:00:00,410,-36.59,TRADE
        SA1,2031/01/02 00:05:00,420,99,TRADE""",
        None,
        5,
    ),
    "NESO": (
        """SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND,TSD,ENGLAND_WALES_DEMAND,EMBEDDED_WIND_GENERATION
        30-MAR-2031,45,400,450,350,12
        30-MAR-2031,46,410,460,360,12
        31-MAR-2031,1,420,470,370,12""",
        "ND",
        30,
    ),
    "RTE": (
        """Périmètre;Nature;Date;Heures;Consommation;Prévision J-1;Prévision J;Fioul
        France;Données définitives;2031-01-01;00:00;400;390;391;5
        France;Données définitives;2031-01-01;00:15;;390;391;
        France;Données définitives;2031-01-01;00:30;410;390;391;5
        France;Données définitives;2031-01-01;00:45;;390;391;
        France;Données définitives;2031-01-01;01:00;420;390;391;5
        France;Données définitives;2031-01-01;01:15;;390;391;
        RTE ne garantit pas ces données.""",
        None,
        30,
    ),
    "SMARD": (
        """Datum von;Datum bis;Netzlast [MWh] Originalauflösungen;Residuallast [MWh]
        01.01.2031 00:00;01.01.2031 00:15;100,00;1.050,25
        01.01.2031 00:15;01.01.2031 00:30;102,50;1.050,25
        01.01.2031 00:30;01.01.2031 00:45;105,00;1.050,25""",
        None,
        15,
    ),
    "SPP": (
        """Interval,GMTIntervalEnd,MTLF,Averaged Actual
        11/02/2031 02:00:00,11/02/2031 08:00:00,390,420
        11/02/2031 01:00:00,11/02/2031 07:00:00,390,410
        11/02/2031 01:00:00,11/02/2031 06:00:00,390,400""",
        None,
        60,
    ),
    "RTS-GMLC, five minutes": (
        """Year,Month,Day,Period,load
        2031,1,1,287,400
        2031,1,1,288,410
        2031,1,2,1,420""",
        None,
        5,
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_an_operators_layout(read, name):
    content, column, step = LAYOUTS[name]
    assert read(content, column) == (LOADS, step)


@pytest.mark.parametrize("name", ["PJM metered", "NYISO actual", "CAISO OASIS", "EIA-930 API"])
def test_a_download_that_went_through_pandas(read, name):
    content, column, step = LAYOUTS[name]
    frame = pd.read_csv(io.StringIO(content), skipinitialspace=True)
    assert read(frame, column) == (LOADS, step)
    assert read(frame.to_csv(), column) == (LOADS, step)


def test_a_workbook_with_a_sheet_for_each_zone(read):
    def sheet(share):
        day = dt.datetime(2031, 1, 1)
        rows = [[day, f"{hour:02}", 9, mw * share, 30.5] for hour, mw in enumerate(LOADS, 1)]
        return [["Date", "Hr_End", "DA_Demand", "RT_Demand", "RT_LMP"], *rows]

    notes = [["Date", "The day"], ["RT_Demand", "Metered load"], [None, None, 2031], ["Hr_End"]]
    book = workbook(Notes=notes, ISO=sheet(1), ME=sheet(0.25), NH=sheet(0.75))
    assert read(book, "ISO", "smd.xlsx") == (LOADS, 60)
    assert read(book, "sum", "smd.xlsx") == (LOADS, 60)
    assert read(book, "ME, DA_Demand", "smd.xlsx") == ([9, 9, 9], 60)
    with pytest.raises(scuced.InputError, match=r'"ISO", "ME", "NH".* `load_column="ISO"`'):
        read(book, None, "smd.xlsx")


def test_a_workbook_whose_times_are_a_little_off_or_text(read):
    times = dt.datetime(2031, 11, 2, 1, 59, 59, 997000), "11/02/2031 02:00 DST", "11/02/2031 03:00"
    book = workbook(Load=[["Hour_End", "ERCOT"], *zip(times, LOADS)])
    assert read(book, None, "native.xlsx") == (LOADS, 60)


@pytest.mark.parametrize(
    ("headings", "times", "step"),
    [
        ("Year,Month,Day,Hour,Minute", "2031,1,31,23,30|2031,2,1,0,0|2031,2,1,0,30", 30),
        ("Month,Day,Hour", "Feb,28,23|Feb,28,24|Mar,1,1", 60),
        ("day,hour", "1,23|1,24|2,1", 60),
        ("Fecha,Hora", "13/01/2031,23|13/01/2031,24|14/01/2031,1", 60),
        ("Päivä,Tunti", "13.1.2031,1|13.1.2031,2|13.1.2031,3", 60),
        ("date,weekday,time", "2031-01-05,Sun,23:00|2031-01-05,Sun,00:00|2031-01-06,Mon,01:00", 60),
        ("date,hour", "20310105,2330|20310105,2400|20310106,0030", 30),
        ("date,hour", "2031-11-02,2|2031-11-02,2*|2031-11-02,3", 60),
        ("date,hours", "26-10-2031,01 - 02|26-10-2031,02 - 03|26-10-2031,02 - 03", 60),
        ("when", "203101052330|203101060000|203101060030", 30),
        ("when", "2031-01-05 00:00-00:15|2031-01-05 00:15-00:30|2031-01-05 00:30-00:45", 15),
        ("when", "2031-01-05T00:00Z/2031-01-05T01:00Z|2031-01-05T01Z|2031-01-05T02:00Z", 60),
        ("when", "Jan 5 2031 11:00 PM|Jan 6 2031 12:00 AM|Jan 6 2031 1:00 AM", 60),
        ("time", "2031-01-05 00h|2031-01-05 01h|2031-01-05 02h", 60),
        ("t,period", "1,0|2,0.5|3,1", 30),
        ("timestamp", "1925000100|1925000400|1925000700", 5),
        ("time (min)", "0|20|40", 20),
        ("15-minute interval", "1|2|3", 15),
        ("date,half-hour", "2031-01-05,47|2031-01-05,48|2031-01-06,1", 30),
    ],
)
def test_spellings_of_time(read, headings, times, step):
    rows = [f"{when},{mw}" for when, mw in zip(times.split("|"), LOADS)]
    assert read("\n".join([f"{headings},load", *rows])) == (LOADS, step)


@pytest.mark.parametrize(
    ("title", "per_mw"),
    [
        ("load_kw", 1000),
        ("Demand in GW", 0.001),
        ("load [MWh]", 0.25),
        ("Energy (kWh per 15 min)", 250),
        ("load (MWh/h)", 1),
        ("load (actual)", 1),
    ],
)
def test_a_unit_in_the_heading(read, title, per_mw):
    rows = [f"0:{15 * i:02},{mw * per_mw}" for i, mw in enumerate(LOADS)]
    assert read("\n".join([f"time,{title}", *rows])) == (LOADS, 15)


def test_a_unit_in_a_column(read):
    assert read("hour,value,unit\n1,0.4,GW\n2,0.41,GW\n3,0.42,GW") == (LOADS, 60)


def test_a_column_for_each_hour(read):
    loads = list(range(400, 448))
    rows = [["date", *(f"HE{hour}" for hour in range(1, 26)), "peak"]]
    rows += [["2031-06-01", *loads[:24], "", 423], ["2031-06-02", *loads[24:], "", 447]]
    assert read("\n".join(",".join(map(str, row)) for row in rows)) == (loads, 60)
    rows = [["06/01/2031", *(f"{hour:02}:00" for hour in range(24))]]
    rows += [["Day ahead forecast", *loads[24:]], ["Demand", *loads[:24]]]
    assert read("\n".join(",".join(map(str, row)) for row in rows)) == (loads[:24], 60)


@pytest.mark.slow
@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("spelling", ["%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%Y-%m-%d %H:%M%z"])
def test_a_year_of_local_time(read, spelling, newest_first):
    times = pd.date_range("2031-01-01", periods=2 * 8760, freq="30min", tz="Europe/Berlin")
    frame = pd.DataFrame({"time": times.strftime(spelling), "load": range(100, 100 + len(times))})
    text = frame[:: -1 if newest_first else 1].to_csv(index=False)
    assert read(text) == (frame["load"].tolist(), 30)


def test_a_zero_in_the_hour_that_spring_skips_is_no_period(read):
    rows = "date,HE,load\n{0},1,400\n{0},2,0\n{0},3,420\n"
    assert read(rows.format("2031-03-09")) == ([400, 420], 60)
    assert read(rows.format("2031-03-10")) == ([400, 0, 420], 60)


def test_too_many_periods_are_refused(read):
    with pytest.raises(scuced.InputError, match=r"has 110,001 periods.* keep only the days"):
        read("load\n" + "400\n" * 110_001)


def test_files_that_were_joined(read):
    assert read("hour,load\n1,400\n2,410\nhour,load\n3,420\n") == (LOADS, 60)


def test_naming_a_zone_and_a_column(read):
    assert read(PJM_METERED, "DOM") == ([250, 258, 266], 60)
    assert read(PJM_METERED, "AEP, sum") == ([150, 152, 154], 60)
    assert read(EIA_BALANCE, "AECI, forecast") == ([1390, 1391, 1392], 60)
    assert read(EIA_BALANCE, "AVA, Adjusted") == ([91, 92, 93], 60)


@pytest.mark.parametrize(
    ("name", "told"),
    [
        ("SPP", 'the load is "Averaged Actual", not "MTLF": `load_column`'),
        ("SPP", "in order of time"),
        ("PJM metered", 'the load is "RTO", not "AEPAPT", "AEPIMP", "DOM"'),
        ("NYISO actual", 'the sum of "N.Y.C.", "WEST"'),
        ("NYISO actual, with an extra reading", '"06/01/2031 00:07:34 EDT" fall between'),
        ("BPA", "1 empty row(s) are left out"),
        ("ENTSO-E, old", "has no load, which is read as a change of the clocks"),
        ("SMARD", "energy in each 15 minutes"),
        ("RTE", "only every 30 minutes"),
    ],
)
def test_what_is_chosen_or_left_out_is_said(read, caplog, name, told):
    read(*LAYOUTS[name][:2])
    assert told in caplog.text


@pytest.mark.parametrize(
    ("content", "column", "message"),
    [
        (NYISO_PAL, None, 'could be "N.Y.C.", "WEST": name one.*"sum"'),
        (NYISO_PAL, "WSET", r'unknown column or zone "WSET" \(did you mean "WEST"'),
        (NYISO_PAL, "WEST+WEST", "names .* twice"),
        (NYISO_PAL, "WEST+", "write NAME, sum"),
        (NYISO_PAL.replace("61752,110", "61752,"), "sum", "each zone needs the same periods"),
        (EIA_BALANCE, "AVA", r'row 6, column "Demand \(MW\)": is empty'),
        (LAYOUTS["NESO"][0], None, 'could be "ND", "TSD", "ENGLAND_WALES_DEMAND"'),
        (PJM_METERED.replace("DOM,250", "DOM,350"), "sum", "may overlap"),
        ("hour,North,South,forecast\n1,40,50,99\n", "sum", "not all of one kind"),
        ("quand,load\n5 janvier 0h00,400\n5 janvier 0h15,400\n", None, "nor a time"),
        ("DATE,TIME,実績(万kW)\n2031/1/1,0:00,2665\n".encode("cp932"), None, "must be in MW"),
        ("2031-01-01 00:00,400\n2031-01-01 01:00,410\n", "sum", "has no headings"),
        ("time,actual,forecast\n0:00,,400\n1:00,,410\n", None, '"actual" has no numbers'),
        ("hour,price\n1,40\n2,41\n", None, '"price" does not sound like load'),
        ("hour,load (1000 MW)\n1,40\n2,41\n", None, "must be in MW"),
        ("time,load\n0:00,400\n1:00,n/e\n2:00,400\n", None, 'row 3.*"n/e" is not a number'),
        ("time (15 min),load\n0:00,400\n1:00,400\n", None, "says 15 minutes, but .* 60"),
        ("date,period,load\n2031-01-01,30,400\n2031-01-01,31,400\n", None, "how long is a period"),
        ("date,load\n2031-01-01,400\n2031-01-02,400\n", None, "a row for each hour"),
        ("Year,Month,Day,Hour,load\n2031,2,30,1,400\n", None, "row 2: .* is no date"),
        ("UTC,load\n2031-03-30 01:00,400\n2031-03-30 03:00,400\n", None, "row 3: .* missing"),
        (
            "time,load\n26.10.2031 02:00,400\n26.10.2031 02:00,\n26.10.2031 03:00,400\n",
            None,
            "row 3.* is empty",
        ),
        (
            "date,hour,load\n2031-11-02,22,400\n2031-11-02,23,400\n2031-11-03,1,400\n",
            None,
            "row 4: .* missing",
        ),
    ],
)
def test_a_doubtful_download_is_refused(read, content, column, message):
    with pytest.raises(scuced.InputError, match=rf"load\.csv: .*{message}"):
        read(content, column)


def test_a_load_column_needs_a_profile():
    with pytest.raises(scuced.InputError, match="needs `profile`"):
        scuced.read(EXAMPLES / "grid.m", load_column="ISO")


@pytest.mark.parametrize(
    ("header", "times", "step"),
    [
        ("time", ["47853.0", "47853.020833", "47853.041667"], 30),  # a spreadsheet's days
        ("time", ["13:00 5/6/31", "13:15 5/6/31", "13:30 5/6/31"], 15),
        ("when,hour", ["Mon,1", "Mon,2", "Mon,3"], 60),
        ("date,hour", ["1,23", "1,24", "2,1"], 60),
        ("day,hour", ["2031-01-05,23", "2031-01-05,24", "2031-01-06,1"], 60),
        ("slot", ["HE 1", "HE 2", "HE 3"], 60),
    ],
)
def test_rarer_ways_to_tell_the_time(read, header, times, step, caplog):
    rows = [f"{when},{load}" for when, load in zip(times, LOADS)]
    assert read("\n".join([f"{header},load (MW)", *rows])) == (LOADS, step)
    assert "not used" not in caplog.text


@pytest.mark.parametrize(
    "times",
    [
        [time(23), time(23, 30), datetime(1900, 1, 1)],  # the last is how 24:00 comes back
        [timedelta(hours=hours) for hours in (23, 23.5, 24)],
    ],
)
def test_a_workbooks_times_of_day(read, times):
    assert read(pd.DataFrame({"time": times, "load (MW)": LOADS})) == (LOADS, 30)
