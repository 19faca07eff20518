from cases.papers import armstrong_kung


def test_a_line_takes_two_to_six_iterations_as_in_the_paper(capsys):
    armstrong_kung.main(samples=10)
    means = [float(line.split()[2]) for line in capsys.readouterr().out.splitlines()[3:]]
    assert len(means) == 10 and min(means) >= 2 and max(means) <= 6
