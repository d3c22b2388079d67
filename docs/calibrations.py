"""Print the table of docs/validation.md from the log that `make calibrate` keeps."""

import json
import sys
from pathlib import Path

import numpy as np

groups = {}
for line in Path(sys.argv[1]).read_text().splitlines():
    family, method, replicates, found, test = json.loads(line)
    if "test_calibration.py" not in test:  # those are the harness's own controls
        groups.setdefault((family, method), {})[test] = replicates, found

print("| Family | Method | Settings | Replicates of each | Quantities | Least p | Coverage |")
print("|---" * 7 + "|")
for (family, method), tests in sorted(groups.items()):
    counts, tables = zip(*tests.values(), strict=True)
    p, held = (np.concatenate([t[name] for t in tables]) for name in ("uniformity_p", "coverage"))
    cells = f"`{family}`", f"`{method}`", len(tests), min(counts), len(p), f"{p.min():.2g}"
    print(f"| {' | '.join(map(str, cells))} | {held.mean():.3f} |")
