"""A refusal's advice, typed as it stands, must lead to the whole series."""

import re
import shlex
import tomllib

import pandas as pd
import pytest

from vpp_cli import main
from vpp_env.errors import InputError
from vpp_env.file_options import SeriesFile
from vpp_env.reading import read_series

HOURS = pd.date_range("2024-01-15", periods=72, freq="h")


def rows(header, *forms, times=HOURS):
    """Each form gives a row for every time. The right values count from 0.5."""
    lines = (form.format(t=t, n=n, v=n + 0.5, he=t.hour + 1) for n, t in enumerate(times) for form in forms)
    return "\n".join([header, *lines, ""])


@pytest.fixture
def run(write, capsys):
    def run(text, *flags):
        """The printed rows, or else the refusal."""
        try:
            main(["series", str(write(text)), *flags])
        except SystemExit:
            return capsys.readouterr().err.strip()
        return capsys.readouterr().out.splitlines()[1:]

    return run


STALE = rows("time,status,load", "{t},provisional,9", times=HOURS[:30])
FOLLOWED = {
    "areas and kinds": rows("time,area,kind,load", "{t},N,a,{v}", "{t},N,b,9", "{t},S,a,8", "{t},S,b,7"),
    "an area that ends early": rows("time,area,load", "{t},S,9", times=HOURS[:60]) + rows("", "{t},N,{v}"),
    "numbered areas": rows("time,area,load", "{t},1,{v}", "{t},2,9"),
    "hours under any name": rows("date,Tunti,load", "{t:%Y-%m-%d},{he},{v}"),
    "hours and areas": rows("date,Tunti,area,load", "{t:%Y-%m-%d},{he},N,{v}", "{t:%Y-%m-%d},{he},S,9"),
    "hours as products": rows("date,product,load", "{t:%Y-%m-%d},BASE_{he:03},{v}"),
    "products of two kinds": rows(
        "date,product,load", "{t:%Y-%m-%d},POS_{t:%H}_{he:02},{v}", "{t:%Y-%m-%d},NEG_{t:%H}_{he:02},9"
    ),
    "four numbered zones": rows("time,zone,load", "{t},1,{v}", "{t},2,9", "{t},3,9", "{t},4,9"),
    "hours as digits": rows("date,Klo,load", "{t:%Y-%m-%d},{t:%H%M},{v}"),
    "a total": rows("date,Time code,Tender ID,load", "{t:%Y-%m-%d},{he},1,{v}") + "Total,900,72,9\n",
    "versions": rows("time,version,load", "{t},1,9", "{t},2,{v}"),
    "newest version first": rows("time,version,load", "{t},2,{v}", "{t},1,9"),
    "times of revision": rows("time,x,load", "{t},Fri Jul 03 10:00 CST,9", "{t},Fri Jul 03 11:00 CST,{v}"),
    "some rows revised": STALE + rows("", "{t},final,{v}"),
    "identifiers": rows(",time,Station,meter_id,load,wind", "{n},{t},17,4711,{v},9.5"),
    "an unknown identifier": rows("time,Zaehlpunkt,load", "{t},4711,{v}"),
    "headers alike": rows("time,load [MW],load [%]", "{t},{v},9"),
    "two clocks": rows("date,read,sent,load", "{t:%Y-%m-%d},{t:%H:%M},{t:%H}:07,{v}"),
    "registers that take turns": rows(
        "time,register,load", "{t},Export Night,0", "{t},Import Night,{v}", "{t},Reactive Night,0"
    ).replace("Night", "Day", 60),
    "registers side by side": rows("time,register,load", "{t},1.8.1,{n}", "{t},1.8.2,0.5", "{t},2.8.1,9"),
    "a word for no value": rows("time,load", "{t},{v}") + "2024-01-18 00:00,Störung\n",
    "a quoted word for no value": rows("time,load", "{t},{v}") + '2024-01-18 00:00,"no ""data"" \\n"\n',
    "two words for no value": rows("time,load", "{t},{v}") + "2024-01-18 00:00,off\n2024-01-18 01:00,-x-\n",
    "a long word for no value": rows("time,load", "{t},{v}") + f"2024-01-18 00:00,{'faulty' * 20}\n",
    "headers with signs": rows("time,-price [EUR/MWh],+price [EUR/MWh]", "{t},{v},9"),
    "headers that differ in punctuation": rows("time,a.b [kW],a-b [kW]", "{t},{v},9"),
    "a header for the shell": rows('time,"it\'s ""$net"" \\t `x`",b', "{t},{v},9"),
    "a header that names a setting": rows("time,load with timezone,b", "{t},{v},9"),
    "a label's header with a sign": rows("time,-dir,load", "{t},-up,{v}", "{t},+up,9"),
    "a label's header with quotes": rows('time,"a ""b""=c",load', "{t},N=1,{v}", "{t},S=2,9"),
    "a time column with a sign": rows("date,-Tunti,load", "{t:%Y-%m-%d},{he},{v}"),
    "one time of gate closure": rows(
        "date,gate closure,product,load", "{t:%Y-%m-%d},2024-01-14 {t:%H}:{t:%d},BASE_{he:03},{v}"
    ),
}


@pytest.mark.parametrize("text", FOLLOWED.values(), ids=FOLLOWED)
def test_following_the_advice_gives_the_whole_series(run, text):
    flags = []
    while isinstance(result := run(text, *flags), str):
        advice = shlex.split(re.search(r"as in (--.*)", result)[1])
        assert not set(advice) <= set(flags), result
        flags += advice
    assert result == [f"{hour:%Y-%m-%dT%H:%M:%S}Z,{n + 0.5}" for n, hour in enumerate(HOURS)]


@pytest.mark.parametrize("text", FOLLOWED.values(), ids=FOLLOWED)
def test_pasting_the_advice_into_settings_gives_the_whole_series(write, text):
    table, tried = {"file": str(write(text))}, []
    while isinstance(result := values_or_refusal(SeriesFile(**table)), str):
        pasted = table | tomllib.loads(re.search(r"as in (\w+ = .*)", result)[1])
        assert pasted not in tried, result
        tried.append(table := pasted)
    assert result[:72] == [n + 0.5 for n in range(72)]


def values_or_refusal(spec):
    try:
        return read_series(spec, "plain").values.tolist()
    except InputError as error:
        return str(error)


QUARTERS = pd.date_range("2024-01-15", periods=96, freq="15min")
SPRING = pd.date_range("2024-03-30", periods=72, freq="h")
UNHELPFUL = {
    "quarters beside a stamp": (rows("time,Quarter,load", "{t},1,1", "{t},2,2"), "", "--where", "'Quarter'"),
    "quarters under any name": (rows("date,hour,Q,a", *(f"{{t:%Y-%m-%d}},{{he}},{q},{q}.5" for q in "1234")),
                                "--column a", "--where", "--time-columns hour --time-columns Q"),
    "blocks of a day": (rows("date,EFA,a", *(f"{{t:%Y-%m-%d}},{n},{n}.5" for n in "123456"),
                             times=HOURS[::24]), "--column a", "--where", "--time-columns EFA"),
    "too long an interval": (rows("time,load", "{t},1", times=QUARTERS), "--interval-minutes 60",
                             "set --interval", "leave out --interval-minutes"),
    "a mistyped stamp": (rows("time,load", "{t},1") + "2024-01-15 03:20,1", "",
                         "--interval", "correct the stamp"),
    "a zone that the file states": ("Time zone: Europe/Berlin\n" + rows("time,a", "{t},{v}", times=SPRING),
                                    "", "--timezone", "the file states"),
    "a zone that is set": (rows("time,a", "{t},1") + "2024-01-15 02:00,2", "--timezone Europe/Berlin",
                           "--timezone", "--duplicates"),
    "identifiers": (rows("time,PTID,Node ID,a,b", "{t},1,2,{v},3"), "", "ID", "'a', 'b'"),
    "a day in words": (rows("Prices for 15 January 2024\nhour,a", "{he},{v}"), "",
                       "--", "above the table"),
    "a day of printing": (rows("Printed,2024-01-15\nhour,a", "{he},{v}"), "", "--", "above the table"),
    "a fixed offset on the wall clock": (rows("time,a", "{t},1") + "2024-01-15 02:00,2", "--timezone UTC+1",
                                         "--where", "--timezone Europe/Berlin"),
    "areas of unlike spans": (rows("time,area,a", "{t},N,1", times=HOURS[:9])
                              + rows("", "{t},S,2", times=HOURS[6:]), "", "--duplicates", "--where area=S"),
    "a register with few rows": (rows("time,flow,a", "{t},in,1") + "2024-01-15 02:00,out,2", "",
                                 "--duplicates", "set --where"),
    "no time of day": (rows("date,a", "{t:%Y-%m-%d},{v}"), "", "--duplicates", "time of day"),
    "no header": (rows("", "{t:%d,%m,%Y},{he},{v}"), "", "among", "no header"),
}  # fmt: skip


@pytest.mark.parametrize(("text", "flags", "unsaid", "said"), UNHELPFUL.values(), ids=UNHELPFUL)
def test_advice_that_cannot_help_is_not_given(run, text, flags, unsaid, said):
    message = run(text, *flags.split())
    assert said in message
    assert unsaid not in message
