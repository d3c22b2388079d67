"""Run the benchmarks whose names start with any argument; by default, all but the long ones."""

import platform
import sys
from importlib import import_module

from benchmarks.tools import BENCHMARKS

for module in ("households", "final_size", "spatial", "sampling"):
    import_module(f"benchmarks.{module}")

wanted = tuple(sys.argv[1:])
chosen = {
    name: function
    for name, (function, long) in BENCHMARKS.items()
    if (name.startswith(wanted) if wanted else not long)
}
if not chosen:
    sys.exit(f"No such benchmark. There are: {', '.join(BENCHMARKS)}")
print(f"{platform.platform()}, Python {platform.python_version()}")
for name, function in chosen.items():
    print(f"\n## {name}: {function.__doc__}", flush=True)
    function()
if not wanted:
    print(f"\nLong ones, to run with ONLY=NAME: {', '.join(BENCHMARKS.keys() - chosen.keys())}")
