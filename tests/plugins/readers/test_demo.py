import pytest
from sklearn.datasets import load_digits

from mvfactor import load_views


@pytest.mark.parametrize("file_has_moved", [False, True])
def test_the_digits_are_those_of_scikit_learn(file_has_moved, monkeypatch):
    if file_has_moved:
        monkeypatch.setattr("mvfactor_plugins.readers.demo.find_spec", lambda _: None)
    views, digits = load_views("demo:digits"), load_digits()
    assert (views.matrices[0] == digits.data / 16).all()
    assert list(map(int, views.labels)) == digits.target.tolist()
