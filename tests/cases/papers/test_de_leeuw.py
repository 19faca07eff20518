import pytest

from cases.papers import de_leeuw


def test_our_figures_are_printed_beside_the_papers_and_match_them(capsys):
    de_leeuw.main(starts=5)
    lines = capsys.readouterr().out.splitlines()
    for line in lines[3:9]:
        ours, theirs, loss, fit, gap = map(float, line.split()[-5:])
        assert ours == theirs and loss == pytest.approx(fit, rel=1e-8) and gap < 1e-7
    assert "loss=204.6842131" in lines[-1]
