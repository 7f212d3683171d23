import numpy as np
import pytest
from scipy import stats

from mvfactor import InputError, MvfactorWarning, associate, load_views


def annotated(**columns):
    n_samples = len(next(iter(columns.values())))
    return load_views([np.random.default_rng(0).random((n_samples, 2))], annotations=columns)


def cohort(k, seed=0, n=150):
    rng, labels = np.random.default_rng(seed), np.arange(n) % k
    return labels, np.ceil(rng.exponential(10 + 3 * labels)), rng.random(n) < 0.7


def test_log_rank_agrees_with_scipy():
    labels, times, events = cohort(2)
    views = annotated(t=times, e=events)
    groups = [
        stats.CensoredData.right_censored(times[labels == c], ~events[labels == c]) for c in (0, 1)
    ]
    (found,) = associate(views, labels, ("t", "e"))
    assert (found.test, found.p) == ("log-rank", pytest.approx(stats.logrank(*groups).pvalue))


def test_log_rank_of_four_groups():
    # lifelines' multivariate_logrank_test gives this p.
    labels = np.arange(60) % 4
    times, events = 1 + (np.arange(60) * 7) % 23 + 2 * labels, np.arange(60) % 5 > 0
    assert associate(annotated(t=times, e=events), labels, "t,e")[0].p == pytest.approx(
        0.045326016434799714
    )


def test_each_column_gets_the_test_for_its_type():
    labels, rng = np.arange(120) % 3, np.random.default_rng(0)
    age = np.where(rng.random(120) < 0.1, np.nan, rng.normal(50 + 3 * labels, 9))
    stage, subtype = rng.integers(1, 4, 120), np.array(list("abc"))[labels]
    subtype[:2] = "z"
    views = annotated(
        age=age,
        stage=stage,
        subtype=subtype,
        name=list(map("p{}".format, range(120))),
        site=[1] * 120,
    )
    with pytest.warns(MvfactorWarning, match="Not tested: 'name', 'site'"):
        found = {test.column: test for test in associate(views, labels)}
    assert [test.test for test in found.values()] == ["fisher", "kruskal-wallis", "chi-square"]
    by_cluster = (age[labels == cluster] for cluster in range(3))
    assert found["age"].p == pytest.approx(stats.kruskal(*by_cluster, nan_policy="omit").pvalue)
    table = stats.contingency.crosstab(stage, labels).count
    assert found["stage"].p == pytest.approx(stats.chi2_contingency(table).pvalue)
    assert found["subtype"].p < 1e-30
    assert found["age"].n == np.isfinite(age).sum()
    p_values = [test.p for test in found.values()]
    assert [test.q for test in found.values()] == stats.false_discovery_control(p_values).tolist()


@pytest.mark.parametrize("test", ["kruskal-wallis", "chi-square", "fisher", "log-rank"])
def test_random_annotations_give_uniform_p_values(test):
    rng, labels, found = np.random.default_rng(1), np.arange(160) % 4, []
    columns = {
        "kruskal-wallis": lambda: {"x": rng.lognormal(size=160)},
        "chi-square": lambda: {"x": rng.integers(3, size=160)},
        "fisher": lambda: {"x": rng.choice(4, 160, p=[0.75, 0.13, 0.06, 0.06])},
        "log-rank": lambda: {"t": rng.exponential(size=160), "e": rng.integers(2, size=160)},
    }[test]
    for _ in range(100):
        found += associate(annotated(**columns()), labels, "t,e" if test == "log-rank" else None)
    assert {each.test for each in found} == {test}
    assert stats.kstest([each.p for each in found], "uniform").pvalue > 0.01


@pytest.mark.parametrize(
    ("no", "yes", "names"),
    [
        ("Alive", "Dead", "t,e"),
        ("0:LIVING", "1:DECEASED", "t,e"),
        (2, 1, "t,e=1"),
        ("ok", "relapse", "t,e=relapse"),
    ],
)
def test_ways_to_write_the_event(no, yes, names):
    labels, times, events = cohort(3)
    expected = associate(annotated(t=times, e=events), labels, "t,e")
    assert associate(annotated(t=times, e=np.where(events, yes, no)), labels, names) == expected


@pytest.mark.parametrize(
    ("times", "events", "names", "message"),
    [
        ([1, 2, 3, 4], [1, 2, 1, 2], "t,e", "Which of '1', '2'"),
        ([1, 2, 3, 4], [1, 2, 1, 2], "t,e=3", "Unknown value"),
        ([1, -2, 3, 4], [0, 1, 0, 1], "t,e", "go down to -2"),
        (list("abab"), [0, 1, 0, 1], "t,e", "must be numbers"),
        ([1, 2, 3, 4], [0, 0, 0, 0], "t,e", "No sample"),
        ([1, 2, 3, 4], [0, 1, 0, 1], "t,x", "Unknown annotation column 'x'"),
        ([1, 2, 3, 4], [0, 1, 0, 1], "t", "TIME,EVENT"),
    ],
)
def test_doubtful_survival_is_refused(times, events, names, message):
    with pytest.raises(InputError, match=message):
        associate(annotated(t=times, e=events), np.array([0, 0, 1, 1]), names)


def test_numbered_clusters_are_classes_and_ages_are_not():
    labels, numbers = np.arange(600) % 3, np.arange(600) % 14
    found = associate(annotated(seurat_clusters=numbers, age=40 + numbers), labels)
    assert {test.column: test.test for test in found} == {
        "seurat_clusters": "chi-square",
        "age": "kruskal-wallis",
    }
