"""Time bifurc beside AUTO-07p. docs/performance.md gives the method."""

import argparse
import json
import os
import sys

# Before NumPy is imported.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")


def main():
    import jobs

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[n for n, j in jobs.JOBS.items() if j.target])
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--json", action="store_true")
    asked = parser.parse_args()
    results = []
    for name in asked.names:
        job = jobs.measure(name, budget=1 if asked.quick else 5, whole_process=not asked.quick)
        results.append(job)
        print(
            f"{name}: {1e3 * job['our_seconds']:.1f} ms against {1e3 * job['peer_seconds']:.1f} ms,"
            f" ratio {job['ratio']:.2f}",
            file=sys.stderr,
        )
    if asked.json:
        print(json.dumps({"jobs": results}))


if __name__ == "__main__":
    main()
