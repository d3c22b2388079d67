"""Run the benchmarks whose names start with any argument; by default, the overview."""

import sys
from importlib import import_module
from pathlib import Path

from benchmarks.tools import BENCHMARKS, hardware

for path in sorted(Path(__file__).parent.glob("[a-z]*.py")):
    import_module(f"benchmarks.{path.stem}")

wanted = tuple(sys.argv[1:]) or ("overview",)
chosen = {name: function for name, function in BENCHMARKS.items() if name.startswith(wanted)}
if not chosen:
    sys.exit(f"No such benchmark. There are: {', '.join(BENCHMARKS)}")
print(hardware())
for name, function in chosen.items():
    print(f"\n## {name}: {function.__doc__}\n", flush=True)
    function()
if not sys.argv[1:]:
    print(
        f"\nOthers, to run with ONLY=NAME: {', '.join(sorted(BENCHMARKS.keys() - chosen.keys()))}"
    )
