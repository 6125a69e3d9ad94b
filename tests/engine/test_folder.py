import errno
import os
import signal
import subprocess
import sys
from itertools import islice
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.frames import BAND, frame
from uqctmc import InputError, load_result, load_study, run
from uqctmc.cli import main
from uqctmc.engine import draws
from uqctmc.engine.raw_file import RawFile

CHUNKS = 6
pytestmark = pytest.mark.skipif(os.name != "posix", reason="these tests send POSIX signals")


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("hazard.csv").write_text(BAND)
    Path("study.toml").write_text(frame(hazard={"file": "hazard.csv"}, sampling={"n": 16384 * CHUNKS}).text)
    return load_study("study.toml")


@pytest.fixture
def solved(monkeypatch):
    """The chunks that this process computes."""
    chunks, solve = [], draws.solve_chunk
    monkeypatch.setattr(draws, "solve_chunk", lambda task, out: chunks.append(task[2]) or solve(task, out))
    return chunks


def start(signal_name, owner, attribute, nth):
    script = Path(__file__).with_name("interrupted.py")
    command = [sys.executable, script, signal_name, owner, attribute, str(nth), "run", "study.toml"]
    return subprocess.Popen([*command, "--out", "out", "--jobs", "1"], stderr=subprocess.PIPE, text=True)


def fail_after(monkeypatch, study, chunks):
    """Run until the disk fills up, part of the way through a chunk."""
    write = RawFile.write

    def failing(self, row, variables):
        if row >= 16384 * chunks:
            write(self, row, islice(variables, 1))
            raise OSError(errno.ENOSPC, "No space left on device")
        write(self, row, variables)

    with monkeypatch.context() as patch:
        patch.setattr(RawFile, "write", failing)
        with pytest.raises(InputError, match=r"disk is full\. Finished work is kept"):
            run(study, out="out", jobs=1)


def rerun_matches(study, solved):
    """Run the command again, check its bits, and return how many chunks it computed."""
    solved.clear()
    assert main(["run", "study.toml", "--out", "out", "--no-report"]) == 0
    count = len(solved)
    with load_result("out") as result:
        assert result.identical(run(study))
    assert not Path("out/.uqctmc-work").exists()
    return count


@pytest.mark.parametrize(
    ("owner", "attribute", "nth", "finished"),
    [
        ("uqctmc.engine.draws", "solve_chunk", 3, 2),
        ("uqctmc.engine.disk", "to_columns", 60, 3),  # half way through a chunk's 17 variables
        ("pathlib:Path", "write_bytes", 5, 4),  # between a chunk and its receipt
        ("xarray.backends:NetCDF4DataStore", "close", 2, CHUNKS),  # with a group half written
        ("pathlib:Path", "replace", 2, CHUNKS),  # as result.nc is moved into place
        ("uqctmc.report.terminal:Terminal", "try_report", 1, CHUNKS),
    ],
)
def test_a_killed_run_resumes(study, solved, capsys, owner, attribute, nth, finished):
    earlier = study.replace(sampling={"n": 8})
    run(earlier, out="out").close()
    with start("SIGKILL", owner, attribute, nth) as process:
        assert process.wait() == -signal.SIGKILL
    with load_result("out") as result:
        assert result.identical(run(study if attribute == "try_report" else earlier))
    assert rerun_matches(study, solved) == CHUNKS - finished
    assert f"Resuming: {finished} of {CHUNKS}" in capsys.readouterr().err


def test_ctrl_c_says_how_to_resume(study, solved):
    with start("SIGINT", "uqctmc.engine.draws", "solve_chunk", 3) as process:
        message = process.stderr.read()
        assert process.wait() == 130
    assert "same command" in message
    assert "Traceback" not in message
    assert rerun_matches(study, solved) == CHUNKS - 2


def test_a_second_run_is_refused_only_while_the_first_is_alive(study, solved):
    with start("SIGSTOP", "uqctmc.engine.draws", "solve_chunk", 2) as process:
        try:
            os.waitpid(process.pid, os.WUNTRACED)
            with pytest.raises(InputError, match="another run"):
                run(study.replace(sampling={"n": 8}), out="out")
        finally:
            process.kill()
    assert rerun_matches(study, solved) == CHUNKS - 1


def test_damaged_chunks_are_computed_again(study, solved, monkeypatch):
    fail_after(monkeypatch, study, 5)
    _, cut, swapped, good, _ = sorted(Path("out").rglob("*.chunk"))
    [file] = Path("out").rglob("result.nc")
    data = bytearray(file.read_bytes())
    data[data.index(run(study)["rho"].values[7].tobytes())] ^= 1  # In the first chunk.
    file.write_bytes(data)
    cut.write_bytes(cut.read_bytes()[:-3])
    swapped.write_bytes(good.read_bytes())
    assert rerun_matches(study, solved) == 4


@pytest.mark.parametrize(
    ("damage", "again"), [("header", 1), ("result.nc", CHUNKS), ("result.frame", CHUNKS)]
)
def test_draws_outlive_a_file_that_netcdf_cannot_open(study, solved, monkeypatch, damage, again):
    study = study.replace(sampling={"keep": ["beta", "rho"]})
    Path("study.toml").write_text(study.text)
    fail_after(monkeypatch, study, 5)
    [file] = Path("out").rglob("result.nc")
    if damage == "header":
        file.write_bytes(bytes(2000) + file.read_bytes()[2000:] + b"half a group")
    else:
        os.truncate(file.with_name(damage), 100)
    assert rerun_matches(study, solved) == again


@pytest.mark.parametrize("change", ["study", "file", "version"])
def test_work_is_reused_only_when_nothing_changed(study, solved, monkeypatch, change):
    fail_after(monkeypatch, study, 3)
    if change == "study":
        Path("study.toml").write_text(study.text.replace("0.3 *", "0.31 *"))
    elif change == "file":
        Path("hazard.csv").write_text(BAND.replace("0.012", "0.013"))
    else:
        monkeypatch.setattr("uqctmc.engine.folder.library_versions", lambda: "uqctmc 99")
    assert rerun_matches(load_study("study.toml"), solved) == CHUNKS


def test_a_rerun_while_another_process_has_the_result_open(study, solved):
    with run(study.replace(sampling={"n": 8}), out="out") as earlier:
        expected = float(earlier["beta"].sum())
    script = (
        "import xarray; d = xarray.open_dataset('out/result.nc'); input('\\n'); print(d.beta.sum().item())"
    )
    with subprocess.Popen([sys.executable, "-uc", script], stdin=-1, stdout=-1, text=True) as reader:
        reader.stdout.readline()
        assert rerun_matches(study, solved) == CHUNKS
        assert float(reader.communicate("\n")[0]) == expected


def test_a_result_too_large_is_refused_at_once(study, solved, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=10**9))
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=10**9))
    large = study.replace(sampling={"n": 2**24})
    with pytest.raises(InputError, match=r"GB of memory, and 1.0 GB is free. Give `out`"):
        run(large)
    with pytest.raises(InputError, match="GB of disk"):
        run(large, out="out")
    assert not solved
    assert not Path("out").exists()
