"""What differs on Windows, brought about on any system: code pages, held files, pipes, quoting."""

import errno
import html
import io
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import epilatent as ep
from epilatent import cli
from epilatent.cli import run
from epilatent.workflow import workers
from tests.families import example

LABELS = "Łódź", "東京"
FIT = "fit", "households", "example:tecumseh", "--draws=200", "--seed=1"


def main(monkeypatch, line, stream):
    """Run the program as it starts, with this as its standard output and error."""
    with monkeypatch.context() as patch:
        patch.setattr(sys, "argv", ["epilatent", *map(str, line)])
        patch.setattr(sys, "stdout", stream)
        patch.setattr(sys, "stderr", io.TextIOWrapper(io.BytesIO(), stream.encoding))
        with pytest.raises(SystemExit) as ended:
            cli.main()
    stream.flush()
    return ended.value.code


@pytest.mark.parametrize("page", ["cp1252", "cp437", "cp932", "ascii"])
def test_output_in_any_code_page_keeps_labels_apart(page, write, tmp_path, monkeypatch):
    rows = "".join(f"{n // 3},{LABELS[n % 2]},{int(n % 5 < 2)}\n" for n in range(60))
    (path := tmp_path / "東.csv").write_text("household,town,infected\n" + rows, "utf-8")
    saved = tmp_path / "fit.nc"

    def printed(*line):
        stream = io.TextIOWrapper(content := io.BytesIO(), page)
        assert main(monkeypatch, line, stream) in (0, 3)
        return content.getvalue()

    line = "fit", "households", path, "--draws=30"
    names = re.findall(
        rb"susceptibility\[.+?\]", printed(*line, "--susceptibility=town", f"--out={saved}")
    )
    assert {name.decode(page) for name in names} <= {
        "susceptibility[東京]",
        r"susceptibility[\u6771\u4eac]",
    }
    assert names
    assert re.search("(χ|chi)(²|\\^2) is", " ".join(printed("check", saved).decode(page).split()))
    assert printed("inspect", path) and printed("fit", "households", "--help")
    table = pd.read_csv(io.BytesIO(printed(*line, "--by=town")), encoding="utf-8-sig")
    assert set(table["group"]) == set(LABELS)


class Closed(io.TextIOWrapper):
    """Windows reports a pipe whose reader has left as an invalid argument."""

    def write(self, _):
        raise OSError(errno.EINVAL, "Invalid argument")


def test_a_closed_pipe_does_not_cost_the_files(tmp_path, monkeypatch):
    with Closed((tmp_path / "pipe").open("wb")) as stream:
        assert main(monkeypatch, [*FIT, f"--plot={tmp_path / 'a.png'}"], stream) == 0
    reader, writer = os.pipe()
    os.close(reader)
    line = sys.executable, "-m", "epilatent", *FIT, f"--plot={tmp_path / 'b.png'}"
    assert subprocess.run(line, stdout=writer, stderr=writer).returncode == 0
    os.close(writer)
    assert {"a.png", "b.png"} < {path.name for path in tmp_path.iterdir()}


def hold(monkeypatch, held):
    """Refuse to replace a file, as Windows does while Excel has it open."""
    replace = Path.replace

    def refusing(source, target):
        if Path(target) == held:
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refusing)
    monkeypatch.setattr("time.sleep", lambda _: None)


@pytest.mark.parametrize(
    "flag, name", [("--out", "a.nc"), ("--report", "a.html"), ("--plot", "a.pdf")]
)
def test_a_held_file_is_found_before_sampling(flag, name, tmp_path, monkeypatch, capsys):
    (held := tmp_path / name).write_text("old")
    hold(monkeypatch, held)
    monkeypatch.setattr(ep.Households, "sampler", lambda *_: pytest.fail("it began to sample"))
    assert run([*FIT, f"{flag}={held}"]) == 2
    assert "another program has it open" in capsys.readouterr().err


def test_a_file_that_is_taken_during_the_run_is_saved_under_another_name(
    tmp_path, monkeypatch, capsys
):
    (held := tmp_path / "fit.nc").write_text("old")
    sampler = ep.Households.sampler
    monkeypatch.setattr(ep.Households, "sampler", lambda *x: hold(monkeypatch, held) or sampler(*x))
    assert run([*FIT, f"--out={held}", f"--plot={tmp_path / 'fit.png'}"]) == 2
    assert f"saved as {tmp_path / 'fit-new.nc'}" in capsys.readouterr().err
    assert ep.load(tmp_path / "fit-new.nc").seed == 1
    assert held.read_text() == "old"
    assert {path.name for path in tmp_path.iterdir()} == {"fit.nc", "fit-new.nc", "fit.png"}


@pytest.mark.skipif(sys.platform == "win32", reason="there, an open file cannot be replaced")
def test_load_reads_the_disk_while_xarray_holds_the_earlier_file(tmp_path):
    import xarray as xr

    path = tmp_path / "fit.nc"
    ep.fit(ep.Households(), "example:tecumseh", draws=20, seed=1, out=path)
    with xr.open_datatree(path, engine="h5netcdf"):
        ep.fit(ep.Households(), "example:tecumseh", draws=20, seed=2, out=path)
        assert ep.load(path).seed == 2


def test_windows_gets_at_most_61_processes(monkeypatch):
    class Pool:
        def __init__(self, processes, *_):
            if processes > 61:
                raise ValueError("max_workers must be <= 61")
            self.processes = processes

        def shutdown(self, **_):
            pass

    monkeypatch.setattr(workers, "ProcessPoolExecutor", Pool)
    monkeypatch.setattr(sys, "platform", "win32")
    with workers.executor_for(128, None) as pool:
        assert pool.processes == 61


def commands_in_report(tmp_path, name):
    example("households")[0].to_csv(path := tmp_path / name, index=False)
    run(
        [
            "fit",
            "households",
            str(path),
            "--infectious=Gamma(shape=2)",
            "--draws=30",
            f"--report={tmp_path / 'a.html'}",
        ]
    )
    found = re.findall("<pre>(.*)</pre>", (tmp_path / "a.html").read_text("utf-8"))
    return str(path), list(map(html.unescape, found))


def test_the_reports_command_has_the_quotes_that_every_shell_reads(tmp_path):
    path, (line,) = commands_in_report(tmp_path, "my study.csv")
    assert f'"{path}" --infectious "Gamma(shape=2)"' in line
    assert "'" not in line


def test_where_shells_differ_the_report_gives_each_its_command(tmp_path):
    path, (posix, windows) = commands_in_report(tmp_path, "cost $5.csv")
    assert f"'{path}'" in posix and shlex.split(posix)[3] == path
    assert f'"{path}"' in windows
