import csv

import pytest

from qiskit_ft_tailor import NoiseStudy
from qiskit_ft_tailor.cli.main import main
from qiskit_ft_tailor.experiments.study.tasks import StimTask

SOURCE = """OPENQASM 3; include "stdgates.inc"; input float a; qubit[2] q;
rx(a) q; cx q[0], q[1]; barrier q; cx q[0], q[1]; rx(-a) q;"""
COMMAND = ["benchmark", "in.qasm", "--value", "a=1.5707963267948966", "--shots", "100000"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.qasm").write_text(SOURCE)
    return tmp_path


def test_ctrl_c_and_the_same_command_again(folder, monkeypatch, capsys):
    calls, sample = [], StimTask.sample

    def counted(self, shots, seed):
        calls.append(seed)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return sample(self, shots, seed)

    monkeypatch.setattr(StimTask, "sample", counted)
    outputs = ["-o", "out.json", "-o", "out.csv", "--plot", "out.svg"]
    assert main([*COMMAND, "--strengths", "0.001,0.01", *outputs]) == 130
    assert "Repeat the command" in capsys.readouterr().err
    assert main([*COMMAND, "--strengths", "0.001,0.01", *outputs]) == 0
    assert len(calls) == 12 + 1
    study = NoiseStudy.from_json((folder / "out.json").read_bytes())
    assert str(study) in capsys.readouterr().out and "lowers the error at 0.001, 0.01" in str(study)
    with (folder / "out.csv").open(newline="") as file:
        assert [float(row["error"]) for row in csv.DictReader(file)] == [
            point.error for point in study.points
        ]
    assert {file.name for file in folder.iterdir()} == {"in.qasm", *outputs[1::2]}


def test_a_backends_own_noise(folder, capsys):
    assert main([*COMMAND, "--backend", "fake_guadalupe", "--resume", "kept"]) == 0
    assert "the noise of fake_guadalupe" in capsys.readouterr().out
    assert len((folder / "kept").read_text().splitlines()) == 1 + 6


def test_the_pair_code_on_the_example_device(capsys):
    assert main([*COMMAND, "--backend", "example", "--code", "pair"]) == 0
    report = capsys.readouterr().out
    assert "the noise of an invented chip" in report and "lowers the error" in report


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["-o", "out.txt"], "End it in .csv or .json"),
        (["--plot", "missing/out.png"], "cannot be written"),
        (["--resume", "in.qasm"], "not a study's samples"),
        (["--resume", "out.json", "-o", "out.json"], "keeps the samples"),
        (["--backend", "torino"], "fake_torino"),
        (["--value", "u=1"], "has no parameter u"),
    ],
)
def test_bad_requests_lose_nothing(folder, flags, message, capsys):
    assert main([*COMMAND, *flags]) == 2
    assert message in capsys.readouterr().err
    assert [file.read_text() for file in folder.iterdir()] == [SOURCE]
