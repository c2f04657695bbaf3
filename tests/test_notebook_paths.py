import radkit
from radkit import io
from radkit.core import notebook
from tests.builders import clear_network


def test_a_notebook_writes_where_it_reads(tmp_path, monkeypatch):
    radkit.run_init(tmp_path)
    monkeypatch.chdir(tmp_path / "notebooks")
    monkeypatch.setattr(notebook, "in_notebook", lambda: True)
    io.write_network(clear_network(days=2), "data/a.nc")
    radkit.run_qc("data/a.nc", "data/flags")
    radkit.run_export("data/flags", "data/a.csv")
    assert not (tmp_path / "notebooks/data").exists()
    assert (tmp_path / "data/a.csv").is_file()
    # An earlier release made this folder, and it hid the workspace's.
    (tmp_path / "notebooks/data").mkdir()
    assert radkit.read_network("data/a.nc")["ghi"].count() == 48
