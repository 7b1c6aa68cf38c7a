"""What a person is told during a long wait, and what a pipe is not."""

import io
import time

import numpy as np
import pytest

from crjax.runtime import blocks, programs, waits


class Terminal(io.StringIO):
    def isatty(self):
        return True


def slowly(rows):
    time.sleep(0.6)
    return rows


@pytest.mark.parametrize("stream", [Terminal, io.StringIO])
def test_a_long_wait_is_named_only_where_it_is_watched(stream, monkeypatch):
    monkeypatch.setattr("sys.stderr", shown := stream())
    monkeypatch.setattr(waits, "PATIENCE", 0)
    monkeypatch.setattr("crjax.runtime.threads.cores", lambda: 1)
    monkeypatch.setenv("CRJAX_CACHE", "")
    with waits.about("mine"):
        programs.call_once(lambda x: slowly(x), np.ones(2))
        blocks.in_blocks(slowly, np.ones(4), 2)
    said = [words in shown.getvalue() for words in ("compiling mine", "running mine: 50%")]
    assert said == [stream is Terminal] * 2
    assert not shown.getvalue().rstrip("\r").rpartition("\r")[2].strip()


def test_a_short_wait_is_not(monkeypatch):
    monkeypatch.setattr("sys.stderr", shown := Terminal())
    monkeypatch.setattr(waits, "_line", waits._Line())
    with waits.waiting("running"):
        time.sleep(0.3)
    assert not shown.getvalue()
