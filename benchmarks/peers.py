"""Other people's packages, timed where R has them."""

import shutil
import subprocess
from pathlib import Path


def _r(*arguments):
    return subprocess.run(["Rscript", *arguments], capture_output=True, text=True)


def timed(package, path):
    """Its version and least ESS per second on one thread, or why there is no figure."""
    asked = f"cat(format(packageVersion('{package}')))"
    if not shutil.which("Rscript") or (version := _r("-e", asked)).returncode:
        return f"{package} is not installed"
    run = _r(Path(__file__).with_name(f"{package.lower()}.R"), path)
    if run.returncode:
        return f"{package} failed: {' '.join(run.stderr.split())}"
    return f"{package} {version.stdout}: {float(run.stdout.split()[-1]):.1f}"
