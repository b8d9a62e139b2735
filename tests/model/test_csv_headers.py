"""CSV files whose headers are numbers, or whose values are missing."""

import tomllib
from itertools import product

import pytest

import bifurc
from bifurc.errors import InputError
from bifurc.model.formats.attachments import with_files_read

TABLE = '[equations]\nx = "f(t)"\n[tables.f]\nperiod = 1\nfile = "data.csv"\n'
VECTOR = '[indices]\ni = 4\n[equations]\n"x[i]" = "a[i]"\n[parameters."a[i]"]\nfile = "data.csv"\n'
MATRIX = (
    '[indices]\ni = 2\nj = 2\n[equations]\n"x[i]" = "sum(j, C[i,j]*x[j])"\n'
    '[parameters."C[i,j]"]\nfile = "data.csv"\n'
)
VALUES = [1.3, 1.25, 1.1, 0.9]
LABELS = {
    "month": ["Jan", "Feb", "Mar", "Apr"],
    "week": ["1", "2", "3", "4"],
    "date": ["2019-01-01", "2019-02-01", "2019-03-01", "2019-04-01"],
    "Monat": ["Januar", "Februar", "März", "April"],
    "wk": ["W1", "W2", "W3", "W4"],
    "mese": ["gen", "feb", "mar", "apr"],
    "": ["Jan", "Feb", "Mar", "Apr"],
    None: [None] * 4,
}


@pytest.fixture
def numbers(tmp_path):
    def read(model, csv):
        (tmp_path / "data.csv").write_text(csv, encoding="utf-8")
        data = with_files_read(tomllib.loads(model), tmp_path)
        return (
            data["tables"]["f"]["values"] if "tables" in data else [*data["parameters"].values()][0]
        )

    return read


def sheets(caption, headers, values):
    """Yield the same column with each separator, decimal mark and title."""
    marks = [(",", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ","), (" ", "."), (" ", ",")]
    titles = [[], [["Rates"]], [["Rates", ""], ["", ""]], [["Year", "2019"]], [["Rates", "daily"]]]
    for (separator, mark), title, header in product(marks, titles, headers):
        if separator == " " and caption == "":
            continue  # spaces cannot set off an empty cell
        rows = [*title, [caption, header]]
        rows += zip(LABELS[caption], [str(x).replace(".", mark) for x in values], strict=True)
        if caption is None:
            rows = [row[:1] for row in rows[: len(title)]] + [row[1:] for row in rows[len(title) :]]
        yield "".join(separator.join(row) + "\n" for row in rows)


@pytest.mark.parametrize("model", [TABLE, VECTOR], ids=["table", "vector"])
@pytest.mark.parametrize("caption", LABELS)
def test_a_header_that_is_a_number_is_never_read_as_a_value(numbers, model, caption):
    for csv in sheets(caption, ["2019", "201901"], VALUES):
        try:
            assert numbers(model, csv) == VALUES, csv
        except InputError as error:
            is_plain = caption in ("month", "week", "date", "Monat") and " 1,3" not in csv
            assert not is_plain, (csv, error)
            assert "ambiguous" in str(error), (csv, error)


@pytest.mark.parametrize("caption", [caption for caption in LABELS if caption != ""])
@pytest.mark.parametrize("hole", ["", "NA"])
def test_a_missing_value_is_never_dropped(numbers, caption, hole):
    for place in range(4 if caption or hole else 3):  # a file may end in an empty line
        for csv in sheets(caption, ["rate"], [*VALUES[:place], hole, *VALUES[place + 1 :]]):
            with pytest.raises(InputError, match="missing|'NA' is not|ambiguous"):
                pytest.fail(f"{numbers(TABLE, csv)} from {csv!r}")


@pytest.mark.parametrize(
    ("csv", "option"),
    [
        ("2019\n1.3\n1.25\n1.1\n0.9\n", "first_line = 2"),
        ("month,2018,2019\nJan,7,1.3\nFeb,7,1.25\nMar,7,1.1\nApr,7,0.9\n", "column = 2019"),
        ("week;2018;2019\n1;7;1,3\n2;7;1,25\n3;7;1,1\n4;7;0,9\n", 'column = "2019"'),
        ("2019,month\n1.3,Jan\n1.25,Feb\n1.1,Mar\n0.9,Apr\n", ""),
        ("month,2019\nJänner,1.3\nFeb,1.25\nMar,1.1\nApr,0.9\n", ""),
        (",0\n0,1.3\n1,1.25\n2,1.1\n3,0.9\n", ""),
        ("month,1,2,3,4\nrate,1.3,1.25,1.1,0.9\n", ""),
        (",Jan,Feb,Mar,Apr\n2019,1.3,1.25,1.1,0.9\n", ""),
        ("year,Jan,Feb,Mar,Apr\n2019,1.3,1.25,1.1,0.9\n", ""),
        ("rate\n\n1.3\n\n1.25\n\n1.1\n\n0.9\n\n", ""),
        ("\nrate\n1.3\n# spring\n1.25\n1.1\n0.9\n\n \n", ""),
        ("Nov,1.3\nDec,1.25\n\nJan,1.1\nFeb,0.9\n", ""),
        ("winter,1.3\nspring,1.25\nsummer,1.1\nautumn,0.9\n", ""),
    ],
)
def test_other_layouts(numbers, csv, option):
    assert numbers(TABLE + option, csv) == VALUES


def test_counts_that_look_like_years(numbers):
    csv = "2019\n1950\n2100\n1800\n"
    with pytest.raises(InputError, match="line 1.*ambiguous.*first_line = 2"):
        numbers(TABLE, csv)
    for model, header in ((TABLE + "first_line = 1", ""), (TABLE, "births\n"), (VECTOR, "")):
        assert numbers(model, header + csv) == [2019, 1950, 2100, 1800]


@pytest.mark.parametrize(
    ("csv", "message"),
    [
        ('rate\n1.3\n""\n1.1\n', "line 3: a value is missing"),
        ('rate\n1.3\n1.1\n""\n', "line 4: a value is missing"),
        ("0\n1.3\n1.0\n", "ambiguous"),
        ("rate\nabout 1.3\n1.2\n1.1\n", "line 2: 'about 1.3' is not"),
        ("rate\npending\n1.2\n1.1\n", "line 2: 'pending' is not"),
        ("not reported\n1.2\n1.1\n", "line 1: 'not reported' is not"),
        ("l.3\n1.2\n1.1\n", "line 1: 'l.3' is not"),
        ("1.3,,1.1,0.9\n", "missing, in column 2"),
        (",1.2,1.1,0.9\n", "missing, in column 1"),
        ("1.3,1.2,1.1,\n", "missing, in column 4"),
        ("NA,1.2,1.1,0.9\n", "'NA' is not"),
        ("Jan,Feb,Mar,Apr\n1.3,1.2,1.1\n", "missing, in column 4"),
        ("week,rate\n,1.3\n2,1.2\n3,1.1\n", "line 2: a value is missing"),
        ("Jan,1.3\nFeb,1.2\nMar,1.1\nMay,0.9\n", "line 4: 'May' after 'Mar'"),
        ("2020-01-06,1\n2020-01-13,2\n2020-01-20,1\n2020-02-03,2\n", "line 4"),
    ],
)
def test_gaps_are_refused(numbers, csv, message):
    with pytest.raises(InputError, match=message):
        numbers(TABLE, csv)


@pytest.mark.parametrize(
    ("csv", "option", "note"),
    [
        ("rate\n1.3\n1.2\n1.1\n\n", "", "3 values, on lines 2 to 4. The empty line"),
        ("rate\r\n1.3\r\n1.2\r\n\r\n", "", "The empty line"),
        ("rate\nholiday\n1.2\n1.1\n", "", "'holiday' on line 2 is taken for a header"),
        ("holiday\n" + "1.2\n" * 11, "", "11 values, on lines 2 to 12. 'holiday'"),
        ("rate\nholiday\n1.2\n1.1\n", "first_line = 3", None),
        ("rate\n" + "1.2\n" * 12, "", None),
        ("rate\r\n1.3\r\n1.2\r\n", "", None),
        ("Rates\n\nrate\n1.3\n1.2", "", None),
        ("rate\n\n1.3\n\n1.2\n\n1.1\n\n", "", None),
        ("Rates\nweek,rate\n1,1.3\n2,1.2\n\n", "", None),
    ],
)
def test_a_doubtful_end_of_one_column_is_noted(tmp_path, csv, option, note):
    (tmp_path / "data.csv").write_bytes(csv.encode())
    (tmp_path / "model.toml").write_text(f'notes = ["Mine."]\n{TABLE}{option}')
    own, *added = bifurc.load(tmp_path / "model.toml").notes
    assert own == "Mine."
    assert [note in text for text in added] == ([True] if note else [])


def test_matrices(numbers):
    for header in (",known,unknown", "age,0.5,15", "from\\to,2019,2020", ",1,2"):
        assert numbers(MATRIX, f"{header}\na,1,2\nb,3,4\n") == [[1, 2], [3, 4]]
    for hole, message in (("NA", "line 2: 'NA' is not"), ("", "line 2: a value is missing")):
        with pytest.raises(InputError, match=message):
            numbers(MATRIX, f"group,a,b\na,{hole},2\nb,3,4\n")
