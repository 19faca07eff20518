from cases.papers import claerbout_muir


def test_iterations_are_few_and_fewest_with_the_gradient_rule_and_a_warm_start(capsys):
    claerbout_muir.main(samples=5)
    lines = capsys.readouterr().out.splitlines()
    assert all(2 <= float(line.split()[2]) <= 8 for line in lines[3:11])
    _, typical, gradient, oldest, warm, _ = map(float, lines[-1].split())
    assert 10 * warm < gradient < typical < oldest
