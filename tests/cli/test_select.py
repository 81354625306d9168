import pandas as pd
import pytest

from bayesdsge.cli import study
from bayesdsge.cli.main import main
from tests.toys import AR1, ar1_data


@pytest.fixture(autouse=True)
def panel(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ar.mod").write_text(AR1 + "estimation(datafile='panel.csv');")
    pd.concat({"DE": ar1_data(8), "FR": ar1_data(5)}, names=["geo"]).to_csv("panel.csv")


def test_data_lists_the_choices_and_takes_one(capsys):
    assert main(["data", "panel.csv"]) == 1
    assert "geo: 'DE', 'FR'\nChoose, as with `--select geo=DE`" in capsys.readouterr().err
    assert main(["data", "panel.csv", "--select", "geo=FR", "--select", "frequency=quarterly"]) == 0
    assert capsys.readouterr().out == ar1_data(5).to_csv(lineterminator="\n")


def test_check_selects_from_the_models_own_datafile(monkeypatch, capsys):
    monkeypatch.setattr("bayesdsge.checks.check", lambda *_: [])
    monkeypatch.setattr("bayesdsge.cli.check._identification", lambda *_: [])
    assert main(["check", "ar.mod", "--select", "geo=FR"]) == 0
    assert "5 periods of data" in capsys.readouterr().out


@pytest.mark.parametrize("command", ["estimate ar.mod", "compare ar.mod ar.mod --data panel.csv"])
def test_studies_get_the_selected_data(monkeypatch, command):
    monkeypatch.setattr(study, "run_study", lambda cases, *_: {len(case.data) for case in cases})
    assert main([*command.split(), "--select", "geo=FR", "--out", "out"]) == {5}


def test_a_bundled_model_selects_from_the_file_given(monkeypatch, capsys):
    monkeypatch.setattr(study, "run_study", lambda cases, *_: len(cases[0].data))
    pd.read_csv("panel.csv").eval("pie = y\ni = y\ny_obs = y").to_csv("euro.csv", index=False)
    command = ["estimate", "m1", "--select", "geo=FR", "--out", "out"]
    assert main([*command, "--data", "euro.csv"]) == 5
    assert main(command) == 1
    assert "--data FILE" in capsys.readouterr().err


@pytest.mark.parametrize("flags", ["--select DE", "--select geo=DE --select geo=FR"])
def test_a_malformed_selection_is_refused(capsys, flags):
    with pytest.raises(SystemExit):
        main(["data", "panel.csv", *flags.split()])
    assert "argument --select" in capsys.readouterr().err
