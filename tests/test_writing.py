"""A file appears whole or not at all, and so does a set of them."""

import os
import stat
from pathlib import Path

import pytest

import aohr_pyomo as aohr
from aohr_pyomo.support.io.output import write_files

from support import flat_rule, lake, river


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def fail_on(monkeypatch, method, name):
    """Have a method of paths fail for one file and its draft, as on a full disk."""
    real = getattr(Path, method)

    def failing(path, *arguments, **keywords):
        if name in path.name:
            raise OSError(28, "No space left on device")
        return real(path, *arguments, **keywords)

    monkeypatch.setattr(Path, method, failing)


def test_a_failed_write_leaves_the_earlier_files(tmp_path, monkeypatch):
    write_files({tmp_path / "a.txt": "old", tmp_path / "c.txt": "old"})
    fail_on(monkeypatch, "write_text", "c.txt")
    with pytest.raises(aohr.InputError, match=r"c\.txt: cannot write \(No space.*No file was"):
        write_files({tmp_path / name: "new" for name in ("a.txt", "b.txt", "c.txt")})
    assert contents(tmp_path) == {"a.txt": "old", "c.txt": "old"}


def test_a_folder_that_is_left_mixed_is_said_to_be(tmp_path, monkeypatch):
    write_files({tmp_path / "a.txt": "old", tmp_path / "c.txt": "old"})
    fail_on(monkeypatch, "replace", "c.txt")
    with pytest.raises(aohr.InputError, match=r"Only a\.txt could be written.*earlier run"):
        write_files({tmp_path / "a.txt": "new", tmp_path / "c.txt": "new"})
    assert contents(tmp_path) == {"a.txt": "new", "c.txt": "old"}


def test_a_failed_export_leaves_the_earlier_model(tmp_path, monkeypatch):
    study = lake(river(3), 9, 80)
    aohr.export(study, flat_rule(), to="pywr", out=tmp_path)
    before = contents(tmp_path)
    fail_on(monkeypatch, "write_text", "model.json")
    with pytest.raises(aohr.InputError, match="cannot write"):
        aohr.export(study, flat_rule(curves=(50, 20)), to="pywr", out=tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such modes")
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_replaced_file_keeps_its_permissions_and_links(mode, tmp_path):
    real = tmp_path / "rule.toml"
    real.write_text("old")
    real.chmod(mode)
    os.utime(real, (0, 0))
    (tmp_path / "link.toml").symlink_to(real)
    aohr.save_rule(aohr.make_rule("sop"), tmp_path / "link.toml")
    assert aohr.load_rule(real).method == "sop"
    assert stat.S_IMODE(real.stat().st_mode) == mode
    assert real.stat().st_mtime > 0
