"""Time bifurc beside AUTO-07p and XPPAUT. docs/performance.md gives the method."""

import argparse
import json
import os
import shutil
import sys

# Before NumPy is imported.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode

import jobs
import scale
import tables

from bifurc.crosschecking import auto

_PARTS = [*jobs.JOBS, "start_up", "states", "periods"]


def _arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(_PARTS)}; by default all")
    parser.add_argument("--quick", action="store_true", help="only the jobs with a target, briefly")
    parser.add_argument("--large", action="store_true", help="also 50 age groups")
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print one JSON document")
    form.add_argument("--markdown", action="store_true", help="print the tables (the default)")
    asked = parser.parse_args()
    if unknown := set(asked.parts) - set(_PARTS):
        parser.error(f"unknown: {', '.join(sorted(unknown))}. Choose from {', '.join(_PARTS)}.")
    with_target = [name for name, job in jobs.JOBS.items() if job.target]
    asked.parts = asked.parts or (with_target if asked.quick else _PARTS)
    if set(asked.parts) & set(jobs.JOBS) and not (auto.is_installed() and shutil.which("xppaut")):
        parser.error("the peers are missing: run `sudo apt-get install auto-07p gfortran xppaut`")
    return asked


def main():
    asked, results = _arguments(), {"jobs": [], "machine": tables.machine()}
    others = {
        "start_up": scale.start_up,
        "states": lambda: scale.by_states([4, 8, 16, *[50] * asked.large]),
        "periods": scale.by_period,
    }
    for part in asked.parts:
        print(f"Measuring {part}", file=sys.stderr)
        if part in others:
            results[part] = others[part]()
            continue
        try:
            results["jobs"].append(jobs.measure(part, quick=asked.quick))
        except jobs.WrongAnswer as fault:
            results["jobs"].append({"name": part, "ratio": None, "fault": str(fault)})
    print(json.dumps(results) if asked.json else tables.markdown(results))
    return int(any("fault" in job for job in results["jobs"]))


if __name__ == "__main__":
    sys.exit(main())
