import pytest
import tomli_w


@pytest.fixture
def write_study(tmp_path):
    """Write a study of one claim, with the id X. Its model is a built-in name or a table."""

    def write(model, claim, **sections):
        if isinstance(model, dict):
            (tmp_path / "model.toml").write_text(tomli_w.dumps(model), "utf-8")
            model = "model.toml"
        claims = [{"id": "X", "statement": "A statement.", **claim}]
        study = {"citation": "A paper.", "model": model, **sections, "claims": claims}
        (tmp_path / "study.toml").write_text(tomli_w.dumps(study), "utf-8")
        return tmp_path / "study.toml"

    return write
