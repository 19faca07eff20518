import matplotlib
import numpy as np
import pytest

import lad_lp as ll
from cases import engel as example


@pytest.fixture(autouse=True)
def pyplot():
    matplotlib.use("agg")
    from matplotlib import pyplot

    yield pyplot
    pyplot.close("all")


def line(panel, label):
    (found,) = [line for line in panel.lines if line.get_label() == label]
    return np.array(found.get_data())


def test_the_fit_is_drawn_through_its_interpolated_points(engel):
    result = ll.regress("foodexp ~ income", engel)
    left, right = result.plot().axes
    assert line(left, "interpolated").shape == (2, 2)
    for x, y in (line(left, "fit"), line(left, "interpolated")):
        np.testing.assert_allclose(y, result.predict({"income": x}))
    np.testing.assert_allclose(right.lines[0].get_ydata(), result.residuals, atol=1e-9)


def test_a_chebyshev_fit_marks_its_largest_errors(data):
    left, _ = ll.regress("y ~ x + z", data, loss="chebyshev").plot().axes
    assert left.get_xlabel() == "fitted" and line(left, "largest error").shape == (2, 4)


def test_coefficients_are_drawn_against_tau_with_bands_where_they_hold(engel):
    fits = ll.regress("foodexp ~ income", engel, [0.75, 0.25, 0.999])
    figure = fits.plot(names=["income"])
    (panel,) = figure.axes
    np.testing.assert_array_equal(
        panel.lines[0].get_ydata(), fits.params.loc["income"].sort_index()
    )
    band = panel.collections[0].get_paths()[0].vertices
    assert set(band[band[:, 0] == 0.25, 1]) == set(fits[0.25].conf_int().loc["income"])
    assert "None at tau = 0.999" in " ".join(figure.get_supxlabel().split())


@pytest.mark.parametrize("tau", [0.5, [0.3, 0.6]])
def test_a_header_is_not_read_as_tex(data, tmp_path, pyplot, tau):
    names = {"y": r"$\broken{$", "x": r"$\bad$", "g": r"_$\worse$"}
    result = ll.regress(f"`{names['y']}` ~ .", data[list(names)].rename(columns=names), tau)
    result.plot(tmp_path / "fit.svg")
    assert r"$\worse$" in (tmp_path / "fit.svg").read_text() and not pyplot.get_fignums()


@pytest.mark.parametrize("name", ["fit.docx", "fit", "absent/fit.png"])
def test_a_picture_that_cannot_be_written_leaves_nothing(data, tmp_path, name):
    with pytest.raises(ll.InputError, match="cannot"):
        ll.regress("y ~ x", data).plot(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_the_engel_example_draws_its_picture(tmp_path, capsys):
    example.main(str(tmp_path / "engel.png"))
    assert (tmp_path / "engel.png").read_bytes().startswith(b"\x89PNG")
    assert "0.56018055" in capsys.readouterr().out
