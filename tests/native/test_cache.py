import os
import subprocess
import sys
from pathlib import Path

import pytest

from bayesreserve.native import cache, compiler
from bayesreserve.native.assembly import Routine


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv(cache.VARIABLE, str(tmp_path / "cache"))
    return tmp_path / "cache"


def answer(number=42, **options):
    """What a compiled function returns, and whether it had to be compiled."""
    asked = []

    def assembly():
        asked.append(number)
        return Routine("").text(number)

    return compiler.function("answer", str(number), assembly, **options)(), bool(asked)


def test_code_is_compiled_once_for_each_identity(folder):
    found = [answer(), answer(), answer(7), answer()]
    assert found == [(42, True), (42, False), (7, True), (42, False)]


def test_another_compiler_or_processor_compiles_afresh(folder, monkeypatch):
    answer()
    monkeypatch.setattr("llvmlite.__version__", "another")
    assert answer() == (42, True)


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-9], lambda b: b[:99] + bytes([b[99] ^ 1]) + b[100:]]
)
def test_a_damaged_entry_is_compiled_again_and_mended(folder, damage):
    answer()
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [answer(), answer()] == [(42, True), (42, False)]


def test_an_entry_under_anothers_name_is_not_run(folder):
    answer(), answer(7)
    first, second = folder.iterdir()
    content = first.read_bytes()
    first.write_bytes(second.read_bytes())
    second.write_bytes(content)
    assert [answer(), answer(7)] == [(42, True), (7, True)]


def test_a_folder_that_cannot_be_written_costs_only_time(folder):
    folder.write_text("a file is in the way, even of an administrator")
    assert [answer(), answer()] == [(42, True), (42, True)]


def test_a_tilde_stands_for_the_home_folder(monkeypatch):
    monkeypatch.setenv(cache.VARIABLE, "~/kept")
    assert cache.folder() == Path.home() / "kept"


@pytest.mark.skipif(os.name == "nt", reason="Windows guesses a home for any name")
def test_an_unknown_home_folder_costs_no_result(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(cache.VARIABLE, "~no_such_user/kept")
    assert answer() == (42, True)


def test_code_that_fails_its_check_is_not_kept(folder):
    with pytest.raises(ZeroDivisionError):
        answer(check=lambda function: 1 / (function() - 42))
    assert answer() == (42, True)


def test_processes_that_write_at_once_only_ever_read_whole_entries(folder):
    program = """
import sys
from bayesreserve.native import cache
for _ in range(200):
    cache.write("shared", sys.argv[1].encode() * 200_000)
    found = cache.read("shared")
    assert len(found) == 200_000 and len(set(found[::999])) == 1
"""
    running = [subprocess.Popen([sys.executable, "-c", program, letter]) for letter in "abc"]
    assert [own.wait() for own in running] == [0, 0, 0]
    assert [entry.name for entry in folder.iterdir()] == ["shared"]
