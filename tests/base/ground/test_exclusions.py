"""Files of stations to leave out. The dates are made up."""

import re
from datetime import date

import pytest

from o3cdr import UsageError
from o3cdr.merge import AnalyseOptions
from o3cdr.validate import ValidateOptions

TABLE = (
    'station,first,last,reason\n"Here, Island",2001-02-13,,drop-off\n21,,2003-04-25,\nThere,,,\n'
)
EXPECTED = [
    ("Here, Island", date(2001, 2, 13), date.max),
    ("21", date.min, date(2003, 4, 25)),
    ("There", date.min, date.max),
]


@pytest.mark.parametrize("model", [ValidateOptions, AnalyseOptions])
@pytest.mark.parametrize(
    "content",
    [
        TABLE.encode(),
        f"Drop-offs\n\n{TABLE},,,\n".replace("\n", "\r\n").encode("utf-16"),
        b"To;Station;From\n;Here, Island;13.02.2001\n25 Apr 2003;21.0;\n;There;\n",
        b"# mine\nHere, Island=2001-02-13..  # drop-off\n\n21 = ..2003-04-25\nThere",
    ],
)
def test_a_file_is_as_good_as_its_exclusions(tmp_path, model, content):
    (path := tmp_path / "out.csv").write_bytes(content)
    assert model.checked(exclude=path).exclude == EXPECTED
    assert model.checked(exclude=["A", str(path)]).exclude[1:] == EXPECTED


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("station,first\nA,2001-02-30", "line 2: first: '2001-02-30' is not a date"),
        ("station,first\n\nA,01/02/2001", "line 3: first: the date '01/02/2001' is ambiguous"),
        ("station,first,last\nA,2002-01-01,2001-01-01", "line 2: 2002-01-01 is after 2001-01-01"),
        ("station,frist\nA,2002-01-01", "line 2: the date in column 'frist' is not read"),
        ("station,first\n,2002-01-01", "line 2: it names no station"),
        ("station,first\nA, B,2002-01-01", "line 2: it has more values than the header"),
        ("A\nB,2002-01-01", "line 2: write NAME=FIRST..LAST"),
        ("A=2002-01-01", "line 1: write NAME=FIRST..LAST"),
        (None, "No such file"),
    ],
)
def test_a_bad_line_is_named_with_its_file_and_cause(tmp_path, text, fault):
    path = tmp_path / "out.txt"
    if text:
        path.write_text(text)
    with pytest.raises(UsageError, match=re.escape(f"exclude: {path}: {fault}")):
        ValidateOptions.checked(exclude=str(path))
