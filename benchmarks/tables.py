"""The measurements as the Markdown tables of docs/performance.md."""

import os
import platform
import re
from pathlib import Path


def machine():
    cpu = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", cpu.read_text()) if cpu.exists() else None
    processor = named[1] if named else platform.machine()
    software = f"{platform.system()}, Python {platform.python_version()}"
    return f"{processor}, {os.cpu_count()} cores, {software}"


def _time(seconds):
    if seconds is None:
        return ""
    return f"{1e3 * seconds:.3g} ms" if seconds < 0.9995 else f"{float(f'{seconds:.3g}'):g} s"


def _target(value, target, unit=""):
    return (
        "" if target is None else f"{target:g}{unit}, {'met' if value <= target else '**missed**'}"
    )


def _job(job):
    if "fault" in job:
        return [f"`{job['name']}`", f"**no time counts:** {job['fault']}", *[""] * 7]
    return [
        f"`{job['name']}`",
        _time(job["our_seconds"]),
        f"{job['peer']} {_time(job['peer_seconds'])}",
        f"{job['ratio']:.2g}" if job["ratio"] < 10 else f"{job['ratio']:.0f}",
        _target(job["ratio"], job["target"]),
        f"{job['our_error']:.0e}",
        f"{job['peer_error']:.0e}",
        _time(job.get("our_process_seconds")),
        _time(job.get("peer_process_seconds")),
    ]


def _command(row):
    first = ", with nothing compiled" * row["first_run"]
    return [
        f"`bifurc {row['command']}`{first}",
        _time(row["seconds"]),
        f"{row['megabytes']:.0f} MB",
        _target(row["seconds"], row["target"], " s"),
    ]


def _states(row):
    return [
        str(row["groups"]),
        str(row["states"]),
        _time(row["seconds"]),
        _time(row["branch_seconds"]),
        f"{row['megabytes']:.0f} MB",
        f"{row['doubling']:.6f}",
        _target(row["seconds"], {16: 30, 50: 45}.get(row["groups"]), " s"),
    ]


def _period(row):
    each = _time(row["seconds"] / row["points"])
    return [str(row["period_multiple"]), str(row["points"]), _time(row["seconds"]), each]


_TABLES = {
    "jobs": (
        "job | bifurc | peer | ratio | target | our error | peer's error"
        " | our process | peer's process",
        _job,
    ),
    "start_up": ("command | time | peak memory | target", _command),
    "states": (
        "age groups | states | process | branch alone | peak memory | first doubling | target",
        _states,
    ),
    "periods": ("period | points | branch | each point", _period),
}


def markdown(results):
    parts = [f"Measured on {results['machine']}."]
    for key, (header, cells) in _TABLES.items():
        if results.get(key):
            lines = [f"| {header} |", "|---" * (header.count("|") + 1) + "|"]
            parts.append(
                "\n".join(lines + [f"| {' | '.join(cells(row))} |" for row in results[key]])
            )
    return "\n\n".join(parts)
