"""Run bifurc from this checkout, on a machine that has only Python and pip.

    python run.py diagram measles-seasonal --vary beta1=0:0.3    any bifurc command
    python run.py test                                           the tests; options go to pytest

The first run makes the virtual environment .venv and installs into it, as does any run after
pyproject.toml has changed. The variable BIFURC_VENV names another place for it.
"""

import hashlib
import os
import signal
import subprocess
import sys
import venv
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent
ENVIRONMENT = Path(os.environ.get("BIFURC_VENV") or CHECKOUT / ".venv").resolve()
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
OLDEST_PYTHON = (3, 11)


def install(extra):
    """Install the checkout with one extra, unless the same has been done before."""
    stamp = ENVIRONMENT / f"installed-{extra}"
    project = (CHECKOUT / "pyproject.toml").read_bytes() + os.fsencode(CHECKOUT)
    digest = hashlib.sha256(project).hexdigest()
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == digest:
        return
    print(f"Installing bifurc and what it needs into {ENVIRONMENT}", file=sys.stderr)
    # Standard output is kept for the command, whose --json must be all that it holds.
    quiet = {"stdout": sys.stderr, "stderr": sys.stderr}
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, symlinks=os.name != "nt")
    pip = [PYTHON, "-m", "pip"]
    if not (succeeds([*pip, "--version"]) or succeeds([PYTHON, "-m", "ensurepip"])):
        # Debian's Python comes without ensurepip, but its pip can install elsewhere.
        pip = [sys.executable, "-m", "pip", "--python", PYTHON]
    options = ["--quiet", "--disable-pip-version-check", "--editable", f".[{extra}]"]
    if subprocess.call([*pip, "install", *options], cwd=CHECKOUT, **quiet):
        sys.exit("The installation failed, for the reason that pip gives above.")
    stamp.write_text(digest)


def succeeds(command):
    return subprocess.run(command, capture_output=True).returncode == 0


def run(command, folder=os.curdir):
    """End with the command's exit status, and leave signals to it so that it can save its work."""
    os.chdir(folder)
    if os.name == "posix":
        os.execv(command[0], command)
    with subprocess.Popen(command) as process:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    return process.returncode


def main(arguments):
    if sys.version_info < OLDEST_PYTHON:
        sys.exit("bifurc needs Python {}.{} or later.".format(*OLDEST_PYTHON))
    if arguments[:1] == ["test"]:
        install("test")
        return run([PYTHON, "-m", "pytest", "--numprocesses=auto", *arguments[1:]], CHECKOUT)
    install("interactive")
    return run([PYTHON, "-P", "-m", "bifurc", *arguments])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
