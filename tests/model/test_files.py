"""Model and CSV files as people save them."""

import re
from pathlib import Path

import pytest

from bifurc.errors import InputError
from bifurc.model import builtin_models, forcing_of, limits, load

CLEAN = 'name = "Röteln"\n[equations]\nx = "b·x"\n[parameters]\nb = -0.5\n'
TABLE = '[equations]\nx = "f(t)"\n[tables.f]\nperiod = 1\nfile = "data.csv"\n'
MATRIX = (
    '[indices]\ni = 2\nj = 2\n[equations]\n"x[i]" = "sum(j, C[i,j]*x[j])"\n'
    '[parameters."C[i,j]"]\nfile = "data.csv"\n'
)


@pytest.fixture
def saved(tmp_path):
    def save_and_load(text, *, csv="", encoding="utf-8", **options):
        (tmp_path / "data.csv").write_bytes(csv.encode(encoding))
        (tmp_path / "model.toml").write_bytes(text.encode(encoding))
        return load(tmp_path / "model.toml", **options)

    return save_and_load


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(saved, encoding, newline):
    model = saved(CLEAN.replace("\n", newline), encoding=encoding)
    assert (model.name, model.equations, model.parameters) == ("Röteln", {"x": "b·x"}, {"b": -0.5})


@pytest.mark.parametrize(
    ("name", "encoding"), [("β", "cp1253"), ("βmax", "cp1253"), ("k_γ", "cp1253"), ("к1", "cp1251")]
)
def test_a_symbol_in_an_unknown_code_page_is_refused(saved, name, encoding):
    text = f'# {name}\n[equations]\nx = "-b*x"\n[parameters]\nb = 2 # {name}\n'
    assert saved(text, encoding=encoding).parameters == {"b": 2}
    with pytest.raises(InputError, match=r"line 3.*code page.*UTF-8"):
        saved(text.replace("b", name), encoding=encoding)


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        ('S = "-b*SI"\nI = "b*S*I"', r"Did you mean 'S\*I'"),
        ('S = "-gamma*S"', r"under \[parameters\]"),
        ('"dS/dt" = "-b*S"', "state alone: S ="),
        ('dS = "-b*S"', "state alone: S ="),
    ],
)
def test_slips_in_copying_a_paper(saved, equations, message):
    with pytest.raises(InputError, match=message):
        saved(f"[equations]\n{equations}\n[parameters]\nb = 2\n")


def test_a_file_named_without_its_ending_is_suggested(saved, tmp_path, monkeypatch):
    saved(CLEAN)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=r"'model\.toml'"):
        load("model")


def test_text_pasted_from_a_paper(saved):
    model = saved(
        'name = "“a” − b"\n[equations]\nx\u00a0= “β × x”\n[parameters]\nβ = −0.5 # it’s\n'
    )
    assert (model.name, model.parameters) == ("“a” − b", {"β": -0.5})
    assert model.evaluate(model.equations["x"], states={"x": 4}) == -2


def test_options_override_the_file(saved):
    model = saved(CLEAN, infected=["x"], period="2*pi", nonnegative=[])
    assert (model.infected, model.period, model.nonnegative) == (("x",), "2*pi", ())


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a = 0,3", "line 6.*decimal point"),
        ("a = .3", "each side of the point"),
        ("a = 365/13", "double quotes"),
        ("b = 2", "given twice"),
        ("a = nan", "finite number"),
        ("a = 2020-01-01", "finite number"),
        ('y\' = "1"', "state alone"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("\0", "not a text file"),
        pytest.param("#" * limits.FILE_BYTES, "larger than the limit", id="huge"),
    ],
)
def test_wrong_files_are_explained(saved, line, message):
    with pytest.raises(InputError, match=message):
        saved(CLEAN + line + "\n")


def test_missing_models(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'measles-seasonal'"):
        load("measles-seasnal")
    with pytest.raises(InputError, match="no file"):
        load(tmp_path / "absent.ode")
    with pytest.raises(InputError, match="Cannot read"):
        load(tmp_path)


@pytest.mark.parametrize(
    ("csv", "option"),
    [
        ("1.5\n0.25\n2\n", ""),
        ("1.5,0.25,2", ""),
        ("rate\n1,5\n0,25\n2\n", ""),
        ("week,rate\n1,1.5\n2,0.25\n3,2\n", ""),
        ("rate,week\n1.5,1\n0.25,2\n2,3\n", ""),
        ("week;rate\r\n1;1,5\r\n2;0,25\r\n3;2\r\n", ""),
        ("sep=;\nweek;rate\n1;1,5\n2;0,25\n3;2\n", ""),
        ('"week","rate"\n"1","1,5"\n"2","0,25"\n"3","2"\n', ""),
        ("Rates,2020\n,\nweek,rate\n1,1.5\n\n2, 2.5e−1\n3,2\n,\n", ""),
        ("# by month\nmonth\trate\nJan\t1.5\nFeb\t0.25\nMar\t2\n", ""),
        ("date;rate\n01.01.2020;1,5\n01.02.2020;0,25\n01.03.2020;2\n", ""),
        ("week  rate\n 1   1.5\n 2   0.25\n 3   2\n", ""),
        ("week,rate,note\n1,1.5,cold\n2,0.25,\n3,2,\n", ""),
        ("week,Rate,other\n1,1.5,9\n2,0.25,9\n3,2,9\n", 'column = "rate"'),
        ("1;1,500\n2;0,250\n3;2,000\n", ""),
        ("1;1,500\n2;25e-2\n3;2\n", 'decimal = ","'),
    ],
)
def test_profiles(saved, csv, option):
    assert saved(TABLE + option, csv=csv).to_dict()["tables"]["f"]["values"] == [1.5, 0.25, 2]


def test_a_long_column_with_decimal_commas(saved):
    values = [0.5 + k / 64 for k in range(60)]
    model = saved(TABLE, csv="\n".join(map(str, values)).replace(".", ","))
    assert model.to_dict()["tables"]["f"]["values"] == values


def test_a_profile_with_times(saved):
    model = saved(TABLE + 'time_column = "t"', csv="t,rate\n0,5\n0.1,6\n0.7,7\n")
    assert model.evaluate("f(t)", t=[0.05, 0.6, 0.9]).tolist() == [5, 6, 7]


@pytest.mark.parametrize(
    ("csv", "message"),
    [
        ("1;1,500\n2;1,250\n", "line 1: 1,500 could have a decimal mark or a thousands"),
        ("1;1,5\n2;2.5\n3;1,5\n", "line 2: '2.5' is not a number"),
        ("week,rate\n1,1.5\n2,n/a\n3,2\n", "line 3: 'n/a' is not a number"),
        ("week,rate\n1,n/a\n2,1.5\n3,2\n", "line 2"),
        ("week,rate\n1,\n2,1.5\n3,2\n", "line 2: a value is missing"),
        ("month,rate\nJan,\nFeb,1.5\nMar,2\n", "line 2: a value is missing"),
        ("month,rate\nJan,low\nFeb,1.5\nMar,2\n", "line 2"),
        ("rate\n#N/A\n1.5\n2\n", "line 2"),
        ("1.o\n1.5\n2\n", "line 1"),
        ("week,rate\n1,5%\n2,6%\n3,7%\n", "'5%' is not a number"),
        ("1,5%\n2,6%\n3,7%\n", "'5%' is not a number"),
        ("week,rate\n1,1,5\n2,0,25\n3,2,5\n", "more cells"),
        ("week,rate\n1,1,5\n2,1\n3,2\n", "more cells"),
        ("week,rate\n1,1.5\n2,1.5\n4,2.5\n", "line 4: column 1 does not rise evenly"),
        ("month,rate\nJan,1\nFeb,2\nTotal,3\n", "total"),
        ("week,a,b\n1,1,2\n2,1,2\n", "'column'"),
        ("week,rate\n1,\n2,\n3,\n", "a value is missing"),
        ("51,12\n52,15\n1,13\n2,14\n", "does not rise evenly"),
        ("", "no numbers"),
    ],
)
def test_doubtful_profiles_are_refused(saved, csv, message):
    with pytest.raises(InputError, match=message):
        saved(TABLE, csv=csv)


@pytest.mark.parametrize(
    "csv",
    [
        "1,2\n1,4\n",
        "1 2\n1 4\n",
        "young,old\n1,2\n1,4\n",
        ",0-14,15+\n0-14,1,2\n15+,1,4\n",
        ",old,young\nyoung,2,1\nold,4,1\n",
        ",0,1\n0,1,2\n1,1,4\n",
        '"V1","V2"\n"1",1,2\n"2",1,4\n',
        "0,1\n1,2\n1,4\n",
        "Contacts\n\nage;0;15\n0;1,0;2,0\n15;1,0;4,0\n",
    ],
)
def test_matrices(saved, csv):
    assert saved(MATRIX, csv=csv).to_dict()["parameters"]["C[i,j]"] == [[1, 2], [1, 4]]


def test_a_matrix_of_the_wrong_size_is_refused(saved):
    with pytest.raises(InputError, match="3 by 3 numbers, but the indices need 2 by 2"):
        saved(MATRIX, csv="3,2,1\n1,2,3\n1,1,1\n")


def test_the_manual_is_right_about_model_files(saved):
    page = (Path(__file__).parents[2] / "docs" / "models.md").read_text(encoding="utf-8")
    examples = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    assert [forcing_of(saved(text)).period for text in examples] == [1, 2, None, 1, None]
    assert all(f"`{name}`" in page for name in builtin_models())
