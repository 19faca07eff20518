import numpy as np

from cases.papers import lei_anderson_cox


def test_the_iterations_are_near_the_papers_and_fewer_than_barrodale_and_robertss(capsys):
    lei_anderson_cox.main(samples=1)
    table = np.loadtxt(capsys.readouterr().out.splitlines()[4:])
    new, their_new, old, their_old = table[:, 2:6].T
    assert len(table) == 9 and (new < old).all()
    assert 0.7 < new.sum() / their_new.sum() < 1.3 and 0.7 < old.sum() / their_old.sum() < 1.3
