"""The kernel cache and every other use of Numba's internals, on a tiny kernel of three files."""

import ast
import importlib
import logging
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pytest

import bifurc
from bifurc.numerics.jit import cache_files, numba_internals
from bifurc.numerics.jit.decorators import kernel, small_kernel, subroutine
from bifurc.numerics.jit.simd_types import LANES, as_lanes, in_lane, one_lane

SOURCES = {
    "tiny_constant": "OFFSET = 1.0\n",
    "tiny_callee": """
from bifurc.numerics.jit.decorators import subroutine
from tiny_constant import OFFSET

@subroutine
def part(x):
    return 2 * x + OFFSET
""",
    "tiny_kernel": """
from bifurc.numerics.jit.decorators import kernel
from tiny_callee import part

@kernel
def tiny(x):
    return part(x)
""",
}
COMPILED, LOADED = 0, 1  # the number of cache hits

internal = pytest.mark.skipif(not numba_internals.ENABLED, reason="an untested release of Numba")
both_ways = pytest.mark.parametrize(
    "project",
    [pytest.param(True, marks=internal, id="internal"), pytest.param(False, id="public")],
    indirect=True,
)


class Project:
    def __init__(self, folder):
        self.folder = folder
        for name, text in SOURCES.items():
            (folder / f"{name}.py").write_text(text)

    def edit(self, name, old, new):
        (self.folder / f"{name}.py").write_text(SOURCES[name].replace(old, new))

    def kernel(self):
        """Imported afresh, as a new process would."""
        cache_files._digest_of_file.cache_clear()
        importlib.invalidate_caches()
        for name in SOURCES:
            sys.modules.pop(name, None)
        return importlib.import_module("tiny_kernel").tiny

    def run(self):
        tiny = self.kernel()
        return tiny(3.0), sum(tiny.stats.cache_hits.values())

    def start(self, code, **environment):
        path = os.pathsep.join([str(self.folder), str(Path(bifurc.__file__).parents[1])])
        environment = {**os.environ, "PYTHONPATH": path, "NUMBA_CACHE_DIR": "", **environment}
        done = subprocess.run(
            [sys.executable, "-B", "-c", code],
            env=environment, capture_output=True, text=True, timeout=200,
        )  # fmt: skip
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout.split()

    @property
    def files(self):
        return sorted(self.folder.glob("__pycache__/*"))


@pytest.fixture
def project(request, tmp_path, monkeypatch):
    monkeypatch.setattr(numba_internals, "ENABLED", getattr(request, "param", True))
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)
    return Project(tmp_path)


@both_ways
def test_a_kernel_is_loaded_until_its_callee_or_a_constant_is_edited(project):
    assert [project.run(), project.run()] == [(7, COMPILED), (7, LOADED)]
    project.edit("tiny_callee", "2 * x", "5 * x")
    assert [project.run(), project.run()] == [(16, COMPILED), (16, LOADED)]
    project.edit("tiny_constant", "1.0", "4.0")
    assert project.run() == (19, COMPILED)
    project.edit("tiny_kernel", "part(x)", "-part(x)")
    assert project.run() == (-19, COMPILED)


@both_ways
@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda whole: whole[: len(whole) // 2], lambda _: b"\xffgarbage" * 40],
    ids=["empty", "cut short", "garbage"],
)
def test_a_damaged_file_is_compiled_again_once(project, damage):
    project.run()
    assert project.files
    for path in project.files:
        path.write_bytes(damage(path.read_bytes()))
        assert [project.run(), project.run()] == [(7, COMPILED), (7, LOADED)]


@internal
def test_one_changed_bit_is_noticed(project):
    project.run()
    [path] = project.files
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    assert project.run() == (7, COMPILED)


@internal
def test_a_file_that_can_be_neither_read_nor_replaced_is_left_alone(project):
    project.run()
    [path] = project.files
    path.unlink()
    path.mkdir()  # which stops even a user who has every permission
    assert (project.run(), project.files) == ((7, COMPILED), [path])


@internal
def test_a_folder_may_be_lost_after_the_import(project):
    tiny, folder = project.kernel(), project.folder / "__pycache__"
    folder.rmdir()
    folder.touch()
    assert tiny(3.0) == 7


@pytest.mark.skipif(sys.platform != "linux", reason="moves the user's cache folder")
@both_ways
def test_no_folder_can_be_written_to(project, monkeypatch):
    (project.folder / "__pycache__").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(project.folder / "__pycache__"))
    assert [project.run(), project.run()] == [(7, COMPILED)] * 2


@internal
def test_simultaneous_first_runs_keep_each_others_work(project):
    def first_run(argument):
        return project.start(f"from tiny_kernel import tiny; print(tiny({argument}))")

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(first_run, ["3.0", "3.0", "3j"])) == [["7.0"], ["7.0"], ["(1+6j)"]]
    hits, imported_the_compiler = project.start(
        "import sys; from tiny_kernel import tiny; assert (tiny(3.0), tiny(3j)) == (7, 1 + 6j);"
        "print(len(tiny.stats.cache_hits), 'numba.np.linalg' in sys.modules)"
    )
    assert (hits, imported_the_compiler, len(project.files)) == ("2", "False", 2)


@internal
def test_compiling_is_announced_and_loading_is_not(project, caplog):
    with caplog.at_level(logging.INFO, "bifurc"):
        for _ in range(2):
            cache_files.announce_compilation.cache_clear()
            project.run()
    assert caplog.text.count("Compiling the numerical kernels") == 1


def test_an_untested_release_gets_the_documented_way(project, monkeypatch):
    monkeypatch.delenv("BIFURC_NUMBA_INTERNALS", raising=False)
    assert project.start(
        "import numba; numba.__version__ = '0.999.0'; from tiny_kernel import tiny;"
        "from bifurc.numerics.jit.simd_types import SIMD_IS_AVAILABLE;"
        "print(tiny(3.0), SIMD_IS_AVAILABLE, 'no_cfunc_wrapper' in tiny.targetoptions)"
    ) == ["7.0", "False", "False"]
    assert {path.suffix for path in project.files} == {".nbi", ".nbc"}


@internal
def test_a_subroutine_is_compiled_once_for_all_constants_and_without_wrappers():
    part = subroutine(lambda x: 2 * x)
    assert numba.njit(lambda: part(1) + part(2))() == 6
    [code] = part.inspect_llvm().values()
    assert "cpython" not in code and "cfunc" not in code


def _allocating(count):
    return len(np.empty(count))


def _also_allocating(count):
    return len(np.empty(count))


@internal
def test_only_a_kernel_may_allocate():
    assert kernel(_allocating)(3) == 3
    with pytest.raises(numba.TypingError, match="empty"):
        small_kernel(_also_allocating)(3)


@internal
def test_simd_views_share_the_memory_of_their_array():
    @numba.njit
    def change(numbers):
        rows = as_lanes(numbers)
        rows[0] = rows[0] * rows[1] + 1
        one_lane(rows, 2)[1] = -1.0
        return in_lane(rows[0], 3)

    numbers = np.arange(2.0 * LANES).reshape(2, LANES)
    aligned = numba.njit(lambda array: array.copy())(numbers)  # as a kernel allocates it
    assert change(aligned) == 22
    assert aligned.tolist() == [[1, 6, 13, 22], [4, 5, -1, 7]]


def test_one_file_alone_imports_the_internals():
    importers = set()
    for path in Path(bifurc.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                for module in [getattr(node, "module", None), *(one.name for one in node.names)]:
                    if (module or "").startswith("numba.") and module != "numba.extending":
                        importers.add(path.name)
    assert importers == {"numba_internals.py"}
