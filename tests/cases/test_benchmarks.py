from cases.benchmarks import growth, process, speed


def test_the_speed_benchmark_prints_a_row_with_a_peer_that_agrees(capsys, monkeypatch):
    monkeypatch.setattr(speed, "best_time", lambda call, *_: (1.0, call()))
    assert speed.main(["tiny", "--peers", "highs-simplex"]) == 0
    row = capsys.readouterr().out.splitlines()[-1]
    assert row.startswith("| tiny | 100 x 3 | 1,000 | highs-simplex |")
    assert "wrong" not in row


def test_the_growth_benchmark_proves_every_kind_of_fit(capsys, monkeypatch):
    monkeypatch.setattr(growth, "best_time", lambda call, *_: (1.0, call()))
    assert growth.main(["--rows", "5000"]) == 0
    assert len(capsys.readouterr().out.splitlines()) == 7


def test_the_process_benchmark_finds_the_process_exact(capsys, monkeypatch):
    monkeypatch.setattr(process, "best_time", lambda call, *_: (1.0, call()))
    assert process.main(["--rows", "300"]) == 0
    row = capsys.readouterr().out.splitlines()[-1]
    assert row.startswith("| 300 x 5 |") and "wrong" not in row and "failed" not in row
