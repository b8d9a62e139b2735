"""Study files, the command and the reports."""

import json
import re
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

import bifurc
from bifurc.auditing.wording import printed_numbers
from bifurc.cli import main
from bifurc.views.html.mathml import mathml

R0 = {"kind": "r0", "formula": "beta"}
STABLE = {"kind": "stability", "solution": "endemic"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*words):
    return CliRunner().invoke(main, list(map(str, words)))


@pytest.mark.parametrize(
    ("claim", "message"),
    [
        ({}, "'kind' is missing"),
        ({"kind": "stabilty"}, "Did you mean 'stability'"),
        ({"kind": "r0"}, "'formula' is missing"),
        (R0 | {"formla": "1"}, "Did you mean 'formula'"),
        (R0 | {"formula": "bta*2"}, "Did you mean 'beta'"),
        (R0 | {"formula": "beta*("}, "character"),
        (R0 | {"formula": "beta*Sm"}, "only parameters"),
        (R0 | {"at": "high"}, "Unknown parameter set"),
        (R0 | {"at": {"bta": 1}}, "Did you mean 'beta'"),
        (R0 | {"at": 5}, "'at' takes"),
        (R0 | {"fixed": ["x"]}, "Unknown parameter"),
        (R0 | {"model": "missing.toml"}, "no file"),
        (R0 | {"verdict": "refuted"}, "holds no verdict"),
        (R0 | {"statement": 3}, "text in quotes"),
        (R0 | {"show": [{"kind": "simulation"}]}, "number 1: The key 'until'"),
        ({"checks": [R0, {"kind": "value", "values": {"R0": 1.5}}]}, "number 2: Put 1.5 in quotes"),
        ({"checks": []}, "is empty"),
        ({"kind": "value", "values": {"R0": "1,5"}}, "number as printed"),
        ({"kind": "equilibrium", "state": {"Sm": "1"}}, "formula for Im"),
        ({"kind": "equilibrium", "state": {"Sm": "Im", "Im": "Sm"}}, "circular"),
        (STABLE | {"solution": "endemc"}, "must be disease-free"),
        (STABLE | {"when": "beta"}, "must be a condition"),
        (STABLE | {"stable": "no"}, "true or false"),
        ({"kind": "bifurcation", "bifurcation": "hopf", "vary": {"beta": [5, 1]}}, "is empty"),
        ({"kind": "bifurcation", "bifurcation": "hopff", "vary": {"beta": [1, 5]}}, "'hopf'"),
        ({"kind": "bifurcation", "bifurcation": "cusp", "vary": {"beta": [1, 5]}}, "two param"),
        ({"kind": "trend", "quantity": "Im", "trend": "up", "vary": {"beta": [1, 5]}}, "rises"),
    ],
)
def test_a_malformed_claim_is_named(write_study, claim, message):
    done = run("audit", write_study("rubella-seir-ir", claim), "--json")
    assert done.exit_code == 2
    assert "claim X" in done.stderr
    assert message in done.stderr


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"definitions": {"K": "L", "L": "K"}}, "circular"),
        ({"definitions": {"K": "1", "R0": "2"}}, "computed number"),
        ({"definitions": {"K": "1", "mu": "2"}}, "the model has that name"),
        ({"definitions": {"K": "1"}, "parameters": {"bta": 1}}, "Did you mean 'beta'"),
        ({"definitions": {"K": "1"}, "ranges": {"beta": [1]}}, r"\[ranges\]"),
        ({"format": 2}, "format 1"),
    ],
)
def test_a_malformed_section_is_refused(write_study, sections, message):
    with pytest.raises(bifurc.InputError, match=message):
        bifurc.audit(write_study("rubella-seir-ir", R0 | {"formula": "K"}, **sections))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("rubella-ag", "Did you mean 'rubella-age'"),
        ("rubella-age --claim D9", "Unknown claim"),
        ("rubella-age --set bta=1", "Did you mean 'beta'"),
        ("rubella-age --set beta=x", "--set"),
    ],
)
def test_a_wrong_request_is_refused(words, message):
    done = run("audit", *words.split())
    assert (done.exit_code, message in done.stderr) == (2, True)
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize(
    ("text", "true", "matches"),
    [
        ("0.5", 0.549, True), ("0.5", 0.551, False), ("0.50", 0.51, False),
        ("0.0468", 0.046875, True), ("0.0468", 0.04691, False), ("−1", -1.9, False),
        ("1.4 × 10^-4", 1.44e-4, True), ("0", 0.3, False), ("-2i", -2.1j, True),
        ("-0.15", -0.15 + 0.4j, False),
    ],
)  # fmt: skip
def test_a_number_is_held_to_its_printed_digits(text, true, matches):
    (printed,) = printed_numbers(text)
    assert printed.matches(true) == matches


def test_the_example_of_the_manual_and_the_commands_that_it_reports():
    page = (Path(__file__).parents[2] / "docs" / "auditing.md").read_text("utf-8")
    model, study = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    Path("treatment.toml").write_text(model, "utf-8")
    Path("study.toml").write_text(study, "utf-8")
    done = run("audit", "study.toml")
    assert done.exit_code == 0
    assert "2 confirmed, 1 refuted" in done.stdout
    claims = bifurc.read("study-audit.json").studies[0].claims
    assert [claim.verdict for claim in claims] == ["confirmed", "refuted", "confirmed"]
    for report in ("study-audit.html", "study-audit.md"):
        text = Path(report).read_text("utf-8")
        assert text.count("data:image/png") == 2
        assert "backward transcritical" in text
        assert f"bifurc {bifurc.__version__}" in text
        assert r"\frac{dS}{dt}" in text
        assert "Proof." in text
        assert not re.search(r"https?:|<script|<link", text)
    again, direct = (
        json.loads(run(*shlex.split(c)[1:], "--json").stdout) for c in claims[0].commands
    )
    assert again["studies"][0]["claims"][0]["evidence"] == list(claims[0].evidence)
    assert direct["r0"] == pytest.approx(2 / 3)


def test_a_study_s_text_stays_text(write_study):
    text = "<script>x</script> | [a](b) *c* \x1b[31m"
    result = bifurc.audit(write_study("sir", {"kind": "untestable", "reason": text, "id": text}))
    assert "<script>" not in result.save("report.html").read_text("utf-8")
    markdown = result.save("report.md").read_text("utf-8")
    assert r"- \<script>x\</script> \| \[a\](b) \*c\* ?\[31m" in markdown


def test_the_reports_name_the_check_that_failed(write_study):
    checks = [STABLE | {"at": {"beta": 5}}, R0]
    done = run("audit", write_study("rubella-seir-ir", {"checks": checks}))
    assert "(Check 2, r0: refuted, computed)" in done.stdout
    assert "**Check 1, stability: confirmed, computed**" in Path("study-audit.md").read_text(
        "utf-8"
    )
    assert "| $\\gamma$ | 0.047 |" in Path("study-audit.md").read_text("utf-8")


def test_a_stored_formula_becomes_mathml_and_nothing_else():
    assert "<mfrac><mrow><mi>β</mi></mrow>" in mathml(r"\frac{\beta}{2}")
    written = mathml(r"\href{//a}{b} \text{<i>x</i>}")
    assert "href" not in written and "<i>" not in written
    assert mathml(r"\left( <") == r"<code>\left( &lt;</code>"


def test_an_interrupt_keeps_the_claims_that_were_tested():
    def stop_at_third(message):
        if message.endswith("D3"):
            raise KeyboardInterrupt

    result = bifurc.audit("rubella-age", progress=stop_at_third)
    assert not result.complete
    assert [claim.id for claim in result.studies[0].claims] == ["D1", "D2"]
