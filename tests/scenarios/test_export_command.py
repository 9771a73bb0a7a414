import pytest

from dmac_scenarios.cli import main
from rigs import Rig, paper


@pytest.fixture
def runtime(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rig = Rig(paper())
    rig.run(30)
    rig.runtime.save("spring.npz")
    return rig.runtime


@pytest.mark.parametrize(
    ("flags", "written", "arguments"),
    [("", "spring.h", ()), ("-o x.h --name spring --dtype float", "x.h", ("spring", "float"))],
)
def test_it_writes_what_the_runtime_would(runtime, tmp_path, capsys, flags, written, arguments):
    assert main(["export", "spring.npz", *flags.split()]) == 0
    assert capsys.readouterr().out == f"wrote {written}\n"
    runtime.export_c("direct.h", *arguments)
    assert (tmp_path / written).read_text() == (tmp_path / "direct.h").read_text()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fresh.npz", "no gain yet"),
        ("absent.npz", "absent.npz"),
        ("spring.npz --name 2x", "C identifier"),
        ("spring.npz -o ./spring.npz", "would overwrite"),
        ("spring.npz -o nowhere/x.h", "folder does not exist"),
    ],
)
def test_bad_input_is_explained_and_writes_nothing(runtime, tmp_path, capsys, line, cause):
    paper().runtime().save("fresh.npz")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main(["export", *line.split()]) == 2
    assert cause in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
