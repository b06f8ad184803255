import importlib.util
import os

import pytest
from helpers import ROOT


@pytest.fixture
def bootstrap(tmp_path, monkeypatch):
    monkeypatch.setenv("STOCHPOP_VENV", str(tmp_path / "venv"))
    spec = importlib.util.spec_from_file_location("bootstrap", ROOT / "bootstrap.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


@pytest.mark.parametrize(
    ("system", "machine", "named"),
    [("Darwin", "x86_64", "macOS on x86_64"), ("FreeBSD", "amd64", "FreeBSD on amd64")],
)
def test_a_platform_without_jax_is_named(bootstrap, monkeypatch, tmp_path, system, machine, named):
    monkeypatch.setattr(bootstrap.platform, "system", lambda: system)
    monkeypatch.setattr(bootstrap.platform, "machine", lambda: machine)
    with pytest.raises(SystemExit, match=f"no wheels for {named}"):
        bootstrap.main(["run"])
    assert not (tmp_path / "venv").exists()


@pytest.mark.skipif(os.name == "nt", reason="Windows copies a launcher")
def test_the_interpreter_is_linked_and_not_copied(bootstrap, monkeypatch):
    monkeypatch.setattr(bootstrap.venv.EnvBuilder, "_setup_pip", lambda *_: None)
    monkeypatch.setattr(bootstrap.subprocess, "call", lambda *_: 0)
    assert bootstrap.environment(False).is_symlink()
