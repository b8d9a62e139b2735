"""Every public function and method says what it returns, and has an example that works."""

import doctest
import inspect
import re

import matplotlib.pyplot as plt
import pytest

import bifurc
from bifurc.crosschecking import auto


def public():
    """The exports, and the public methods of exported classes under the class that defines them."""
    found = {}
    for name in bifurc.__all__:
        found[name] = export = getattr(bifurc, name)
        if inspect.isclass(export):
            for key, method in inspect.getmembers(export, inspect.isroutine):
                if key[0] != "_" and getattr(method, "__module__", "").startswith("bifurc"):
                    found[method.__qualname__] = method
    return found


PUBLIC = public()
FUNCTIONS = [name for name, thing in PUBLIC.items() if not inspect.isclass(thing)]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_has_returns_and_an_example(name):
    text = inspect.getdoc(PUBLIC[name]) or ""
    assert {"Returns", "Examples"} <= set(re.findall(r"^(\w+)\n-+$", text, re.MULTILINE))
    examples = doctest.DocTestParser().get_examples(text)
    assert any(example.want and not example.options.get(doctest.SKIP) for example in examples)


@pytest.mark.parametrize("name", [name for name in PUBLIC if ">>>" in (PUBLIC[name].__doc__ or "")])
def test_an_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    if name == "crosscheck" and not auto.is_installed():
        pytest.skip("AUTO-07p is not installed")
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    exports = {key: PUBLIC[key] for key in bifurc.__all__}  # as after `from bifurc import *`
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, exports, name, name, 0)
    try:
        doctest.DebugRunner(verbose=False).run(example)
    except doctest.DocTestFailure as failure:
        pytest.fail(f"{failure.example.source}gave {failure.got}and not {failure.example.want}")
    except doctest.UnexpectedException as failure:
        raise failure.exc_info[1] from None
    finally:
        plt.close("all")
