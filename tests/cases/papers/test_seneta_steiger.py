import pytest

from cases.papers import seneta_steiger


def test_bloomfield_steiger_takes_about_k_more_iterations_as_in_the_paper(capsys):
    seneta_steiger.main(rows=20, repeats=1)
    lines = capsys.readouterr().out.splitlines()
    assert float(lines[3].split()[-1]) == pytest.approx(0.1587598909)
    for line in lines[11:19]:
        _, k, bs, _, ss, *_ = map(float, line.split())
        assert bs - ss == pytest.approx(seneta_steiger.SAMPLES * k, rel=0.3)
    assert lines[-1].startswith("SS is the faster")
