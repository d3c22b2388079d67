"""Other people's packages, run where R has them."""

import shutil
import subprocess
from pathlib import Path


def _r(*arguments):
    return subprocess.run(["Rscript", *arguments], capture_output=True, text=True)


def version(package):
    """None if it is not installed."""
    asked = shutil.which("Rscript") and _r("-e", f"cat(format(packageVersion('{package}')))")
    return asked.stdout if asked and not asked.returncode else None


def output(package, path):
    """What the package's script prints for a table."""
    run = _r(Path(__file__).with_name(f"{package.lower()}.R"), path)
    if run.returncode:
        raise RuntimeError(f"{package} failed: {' '.join(run.stderr.split())}")
    return run.stdout


def timed(package, path):
    """Its version and least ESS per second on one thread, or why there is no figure."""
    if not (installed := version(package)):
        return f"{package} is not installed"
    try:
        return f"{package} {installed}: {float(output(package, path).split()[-1]):.1f}"
    except RuntimeError as error:
        return str(error)
