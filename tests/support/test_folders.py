"""Results appear whole or not at all, and replace only what stochpop wrote."""

import errno
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from helpers import ROOT

from stochpop import StochpopError
from stochpop.support import folders


def write(target, text, failure=None):
    with folders.writing(target, {"kind": "test"}) as folder:
        (folder / "table.csv").write_text(text)
        if failure:
            raise failure


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_result_replaces_an_empty_folder_and_an_earlier_result(tmp_path):
    (tmp_path / "out").mkdir()
    write(tmp_path / "out", "first")
    write(tmp_path / "out", "second")
    assert (tmp_path / "out/table.csv").read_text() == "second"
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


@pytest.mark.parametrize(
    ("failure", "raised"),
    [
        (KeyboardInterrupt(), KeyboardInterrupt),
        (OSError(errno.ENOSPC, "No space left"), StochpopError),
    ],
)
def test_a_failure_leaves_the_earlier_result(tmp_path, failure, raised):
    write(tmp_path / "out", "first")
    before = contents(tmp_path)
    with pytest.raises(raised):
        write(tmp_path / "out", "second", failure)
    assert contents(tmp_path) == before


def test_an_interrupt_between_the_two_renames_puts_the_earlier_result_back(tmp_path, monkeypatch):
    write(tmp_path / "out", "first")
    before, rename = contents(tmp_path), Path.rename

    def interrupted(path, target):
        if path.suffix == ".partial":
            raise KeyboardInterrupt
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path / "out", "second")
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["thesis.tex", "run.json", "deep/notes.txt"])
@pytest.mark.parametrize("in_a_result", [False, True])
def test_other_peoples_files_are_left_alone(tmp_path, name, in_a_result):
    if in_a_result:
        write(tmp_path / "out", "first")
    (tmp_path / "out" / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / "out" / name).write_text("{}")
    before = contents(tmp_path)
    with pytest.raises(StochpopError, match="left alone"):
        write(tmp_path / "out", "second")
    assert contents(tmp_path) == before


def test_files_and_the_current_folder_are_not_targets(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("file").write_text("mine")
    for target, message in [
        ("file", "is a file"),
        ("file/out", "is a file"),
        (".", "current folder"),
    ]:
        with pytest.raises(StochpopError, match=message):
            write(Path(target), "result")


@pytest.mark.parametrize(("name", "old"), [("table.csv", "first"), ("run.json", "test")])
def test_an_edited_file_is_named_and_kept(tmp_path, name, old):
    write(tmp_path / "out", "first")
    path = tmp_path / "out" / name
    path.write_text(path.read_text().replace(old, old.upper()))
    before = contents(tmp_path)
    with pytest.raises(StochpopError, match=f"{name} has been edited.*Move or delete"):
        write(tmp_path / "out", "second")
    assert contents(tmp_path) == before


def test_edits_in_a_result_of_format_1_show_by_their_time(tmp_path):
    out = shutil.copytree(ROOT / "tests/stored/fit-format-1", tmp_path / "out")
    (out / "run.json").touch()
    folders.check_target(out)
    os.utime(out / "model/model.toml", (time.time() + 60,) * 2)
    with pytest.raises(StochpopError, match=r"model\.toml has been edited"):
        folders.check_target(out)


@pytest.mark.parametrize("lock", ["~$results.xlsx", ".~lock.results.xlsx#"])
def test_an_open_workbook_is_named_as_the_cause(tmp_path, lock):
    write(tmp_path / "out", "first")
    (tmp_path / "out" / lock).write_text("someone")
    with pytest.raises(StochpopError, match=r"out[/\\]results\.xlsx is open in Excel"):
        write(tmp_path / "out", "second")


def test_the_draft_of_a_killed_run_is_cleared_and_that_of_a_running_one_is_not(tmp_path):
    code = (
        "import sys, pathlib; from stochpop.support import folders\n"
        "with folders.writing(pathlib.Path(sys.argv[1]), {}): print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, tmp_path / "other"], **pipes) as child:
        child.stdout.readline()
        write(tmp_path / "out", "first")
        assert len(list(tmp_path.glob(".other.*.partial"))) == 1
        child.kill()
    write(tmp_path / "out", "second")
    assert [x.name for x in tmp_path.iterdir()] == ["out"]


def test_a_result_that_a_killed_run_had_moved_aside_is_put_back(tmp_path):
    write(tmp_path / "precious", "first")
    (tmp_path / "precious").rename(tmp_path / ".precious.0123abcd.earlier")
    write(tmp_path / "out", "other")
    assert (tmp_path / "precious/table.csv").read_text() == "first"
