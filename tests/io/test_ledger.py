import multiprocessing
import os
import time

import pandas as pd
import pytest

from radkit import RadkitError, io
from radkit.io.store.ledger import Ledger
from tests.builders import write


def mark(reason="dirt", day="2020-06-02"):
    start = pd.Timestamp(day)
    return {
        "station": "012345",
        "start": start + pd.Timedelta("1h"),
        "end": start + pd.Timedelta("24h"),
        "flag": 7,
        "reason": reason,
        "author": "Lin",
    }


def write_marks(path, name, count):
    for number in range(count):
        Ledger(path).record("marked", mark(f"{name}{number}"), name)


@pytest.mark.parametrize(
    "reason", ["=1+1", "'=x", 'a, "b"; c', "鳥糞", "<b>x</b>", "# not a remark"]
)
def test_reasons_come_back_as_typed_and_undo_removes_them(tmp_path, reason):
    ledger = Ledger(tmp_path / "o.csv")
    ledger.record("marked", mark(reason), "Lin")
    assert ledger.overrides().iloc[0].to_dict() == mark(reason)
    assert ",=" not in ledger.path.read_text("utf-8-sig")
    assert ledger.undo("Lin") == "marked"
    assert ledger.overrides().empty
    assert ledger.history()[["action", "reason"]].values.tolist() == [
        ["marked", reason],
        ["undid", reason],
    ]


def test_what_a_person_typed_stays(tmp_path):
    typed = "Marks of 2020\nflag;station;start;end;ticket\n# spring\n1;A;2020/3/1;2020/3/2;T-17"
    ledger = Ledger(write(tmp_path, "o.csv", typed, "utf-16"))
    ledger.record("marked", mark(), "Lin")
    assert (
        ledger.path.read_text()
        == typed.replace("ticket", "ticket;reason;author")
        + "\n7;012345;2020-06-02;2020-06-02;;dirt;Lin\n"
    )


def test_undo_is_ones_own_and_goes_back_step_by_step(tmp_path):
    ledger = Ledger(tmp_path / "o.csv", pd.DataFrame([mark("stored")]))
    ledger.record("marked", mark("mine"), "Lin")
    ledger.record("removed", mark("stored"), "Lin")
    ledger.record("marked", mark("theirs"), "Wu")
    assert [ledger.undo("Lin"), ledger.undo("Lin")] == ["removed", "marked"]
    assert ledger.overrides()["reason"].tolist() == ["theirs", "stored"]
    with pytest.raises(RadkitError, match="no change to undo"):
        ledger.undo("Lin")


def test_a_file_with_a_mistake_is_not_touched(tmp_path):
    path = write(tmp_path, "o.csv", broken := "station,start,end,flag\nA,soon,later,7\n")
    with pytest.raises(RadkitError, match="line 2"):
        Ledger(path).record("marked", mark(), "Lin")
    assert path.read_text() == broken


def test_two_writers_and_a_kill_lose_nothing(tmp_path):
    path, spawn = tmp_path / "o.csv", multiprocessing.get_context("spawn")
    steady, doomed = (
        spawn.Process(target=write_marks, args=(path, *job)) for job in (("a", 25), ("b", 10_000))
    )
    steady.start()
    doomed.start()
    steady.join()
    while not io.read_overrides(path)["reason"].eq("b3").any():
        assert doomed.is_alive()
        time.sleep(0.05)
    doomed.kill()
    doomed.join()
    write_marks(path, "c", 1)
    reasons = io.read_overrides(path)["reason"].tolist()
    assert [r for r in reasons if r[0] != "b"] == [f"a{n}" for n in range(25)] + ["c0"]
    assert [r for r in reasons if r[0] == "b"] == [f"b{n}" for n in range(len(reasons) - 26)]


def test_a_failure_at_the_last_moment_leaves_the_old_file(tmp_path, monkeypatch):
    write_marks(tmp_path / "o.csv", "a", 1)

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(RadkitError, match="No space"):
        write_marks(tmp_path / "o.csv", "b", 1)
    assert io.read_overrides(tmp_path / "o.csv")["reason"].tolist() == ["a0"]
