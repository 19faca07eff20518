from pathlib import Path

import pytest

from cases.papers import seneta_steiger


def test_the_iterations_on_pareto_data_are_those_of_the_manual(capsys):
    seneta_steiger.main(rows=20, repeats=1)
    lines = capsys.readouterr().out.splitlines()
    assert float(lines[3].split()[-1]) == pytest.approx(0.1587598909)
    manual = (Path(__file__).parents[3] / "docs" / "methods.md").read_text()
    rows = [line.split()[:6] for line in lines if line.split()[:1] in (["10"], ["50"])][:8]
    assert [row[0] for row in rows] == ["10"] * 3 + ["50"] * 5
    for row in rows:
        assert f"| {' | '.join(row)} |" in manual
