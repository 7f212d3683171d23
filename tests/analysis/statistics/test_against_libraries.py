"""Adjusted tests and intervals are those of statsmodels and lifelines."""

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter, KaplanMeierFitter
from lifelines.statistics import multivariate_logrank_test
from scipy import stats
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.formula import api as smf
from statsmodels.stats.anova import anova_lm
from statsmodels.stats.oneway import confint_effectsize_oneway

from helpers import warned, with_columns
from mvfactor import InputError, associate, associate_factors
from mvfactor.analysis.associations import cluster_tests
from mvfactor.analysis.statistics.design import Design
from mvfactor.analysis.statistics.of_survival import FollowUp
from mvfactor.analysis.survival import Survival

N, GIVEN, SURVIVAL = 300, "age + C(stage)", "months,dead"
COLUMNS = ["age", "stage", "bmi", "sex", "grade", "months", "dead"]


@pytest.fixture(scope="module")
def cohort():
    """Everything goes with age, which ten patients lack. Times are tied."""
    rng = np.random.default_rng(0)
    age, own = rng.standard_normal((2, N))

    def near(weight):
        return age + weight * own + rng.standard_normal(N)

    lives = rng.exponential(30 * np.exp(-0.8 * age - 0.2 * own))
    followed = rng.uniform(10, 80, N)
    return pd.DataFrame(
        {
            "score": age + own,
            "cluster": np.digitize(near(1), [-0.7, 0.7]),
            "age": np.where(np.arange(N) < 10, np.nan, 60 + 10 * age),
            "stage": rng.choice(["I", "II", "III"], N),
            "bmi": 25 + near(0.3),
            "sex": np.where(near(0.5) > 0, "m", "f"),
            "grade": np.array(["a", "b", "c"])[np.digitize(near(0.4), [-0.6, 0.6])],
            "months": np.minimum(lives, followed).round() + 1,
            "dead": 1.0 * (lives < followed),
        }
    )


@pytest.fixture(scope="module")
def known(cohort):
    table = cohort.dropna()
    return table.assign(score=stats.zscore(table.score), z_bmi=stats.zscore(table.bmi))


@pytest.fixture(scope="module")
def views(cohort):
    return with_columns(N, **cohort[COLUMNS])


@pytest.fixture(scope="module")
def of_factor(cohort, views):
    tests = associate_factors(views, cohort[["score"]], SURVIVAL, adjust=["age", "stage"])
    return {test.column: test for test in tests}


@pytest.fixture(scope="module")
def of_clusters(cohort, views):
    tests = associate(views, cohort.cluster, SURVIVAL, adjust=["age", "stage"])
    return {test.column: test for test in tests}


def effect_of(test):
    return [test.effect, test.low, test.high]


def cox(table, formula):
    return CoxPHFitter().fit(
        table, "months", "dead", formula=formula, fit_options={"precision": 1e-10}
    )


def ratio_of(model, term):
    columns = ["exp(coef)", "exp(coef) lower 95%", "exp(coef) upper 95%"]
    return pytest.approx(model.summary.loc[term, columns].tolist(), rel=1e-4)


def ratio_p(full, reduced, freedom):
    return pytest.approx(stats.chi2.sf(2 * (full - reduced), freedom), rel=1e-4)


@pytest.mark.parametrize(("column", "term"), [("bmi", "z_bmi"), ("sex", "sex[T.m]")])
def test_a_slope_or_a_difference(known, of_factor, column, term):
    model, test = (
        smf.ols(f"score ~ {term.partition('[')[0]} + {GIVEN}", known).fit(),
        of_factor[column],
    )
    assert (test.test, test.n, test.p) == ("linear", N - 10, pytest.approx(model.pvalues[term]))
    assert effect_of(test) == pytest.approx([model.params[term], *model.conf_int().loc[term]])
    assert (
        test.direction
        == {"bmi": "positively associated", "sex": "higher in 'm' than in 'f'"}[column]
    )


def test_several_classes(known, of_factor, of_clusters):
    for test, outcome, term in (
        (of_factor["grade"], "score", "C(grade)"),
        (of_clusters["bmi"], "bmi", "C(cluster)"),
    ):
        table = anova_lm(smf.ols(f"{outcome} ~ {term} + {GIVEN}", known).fit(), typ=2)
        own, left = table.loc[term], table.loc["Residual"]
        assert test.p == pytest.approx(own["PR(>F)"])
        assert test.effect**2 == pytest.approx(own.sum_sq / (own.sum_sq + left.sum_sq))
        bounds = confint_effectsize_oneway(own.F, (own.df, left.df)).eta2
        assert np.square([test.low, test.high]) == pytest.approx(np.nan_to_num(bounds), abs=1e-4)
    assert of_factor["grade"].direction == "highest in 'c', lowest in 'a'"


def test_classes_against_clusters(known, of_clusters):
    table = known.assign(grade=known.grade.factorize(sort=True)[0], male=1 * (known.sex == "m"))
    for column, outcome, freedom in (("grade", "grade", 4), ("sex", "male", 2)):
        full, reduced = (
            smf.mnlogit(f"{outcome} ~ {terms}", table).fit(disp=0)
            for terms in (f"C(cluster) + {GIVEN}", GIVEN)
        )
        test = of_clusters[column]
        assert (test.test, test.p) == ("logistic", ratio_p(full.llf, reduced.llf, freedom))
    sex, *_, cluster = test.direction.split()
    table = known.assign(
        has=1 * (known.sex == sex.strip("'")), inside=1 * (known.cluster == int(cluster))
    )
    model = smf.logit(f"has ~ inside + {GIVEN}", table).fit(disp=0)
    assert effect_of(test) == pytest.approx(
        np.exp([model.params["inside"], *model.conf_int().loc["inside"]]), rel=1e-5
    )
    assert test.effect > 1


def test_a_factors_hazard_ratio_falls_once_it_is_adjusted(cohort, known, views, of_factor):
    full, test = cox(known, f"score + {GIVEN}"), of_factor[SURVIVAL]
    assert effect_of(test) == ratio_of(full, "score")
    assert test.p == ratio_p(full.log_likelihood_, cox(known, GIVEN).log_likelihood_, 1)
    (plain,) = (t for t in associate_factors(views, cohort[["score"]], SURVIVAL) if t.test == "cox")
    assert effect_of(plain) == ratio_of(
        cox(cohort.assign(score=stats.zscore(cohort.score)), "score"), "score"
    )
    assert plain.low > test.high
    assert plain.direction == "higher risk with higher scores"


def test_the_survival_of_clusters(cohort, known, views, of_clusters):
    full, reduced = (
        cox(known, terms).log_likelihood_ for terms in (f"C(cluster) + {GIVEN}", GIVEN)
    )
    assert (of_clusters[SURVIVAL].test, of_clusters[SURVIVAL].p) == (
        "cox",
        ratio_p(full, reduced, 2),
    )
    survival, design = Survival.of(views.annotations, SURVIVAL), Design.of(views, None, [])
    found = cluster_tests(views.annotations, cohort.cluster.to_numpy(), survival, design)
    for cluster, (_, *ratio) in found.hazard_ratios.items():
        assert ratio == ratio_of(
            cox(cohort.assign(inside=1 * (cohort.cluster == cluster)), "inside"), "inside"
        )
    (test,) = (test for test in found.records if test.test == "log-rank")
    assert test.p == pytest.approx(
        multivariate_logrank_test(cohort.months, cohort.cluster, cohort.dead).p_value
    )
    assert len(found.hazard_ratios) == 3


def test_a_curve_with_its_band_and_numbers_at_risk(cohort, views):
    follow_up = FollowUp.of(Survival.of(views.annotations, SURVIVAL), Design.of(views, None, []))
    theirs, everyone = KaplanMeierFitter().fit(cohort.months, cohort.dead), np.ones(N, bool)
    times, shares, *band = follow_up.curve(everyone)
    assert shares == pytest.approx(theirs.survival_function_.to_numpy()[:, 0])
    assert np.transpose(band) == pytest.approx(theirs.confidence_interval_.to_numpy())
    assert follow_up.table(everyone, times)[0].tolist() == theirs.event_table.at_risk.tolist()


def test_within_subjects_it_is_the_paired_t_test():
    rng = np.random.default_rng(0)
    before = 5 * rng.standard_normal(20)
    after = before + 0.5 + rng.standard_normal(20)
    views = with_columns(
        40, patient=np.tile([f"P{n}" for n in range(20)], 2), treated=np.repeat(["no", "yes"], 20)
    )
    scores = np.append(before, after)
    ((test,), theirs) = associate_factors(views, scores[:, None]), stats.ttest_rel(after, before)
    assert (test.unit, test.p) == ("within subjects", pytest.approx(theirs.pvalue))
    assert np.array([test.low, test.high]) * scores.std() == pytest.approx(
        theirs.confidence_interval()
    )


@pytest.mark.parametrize("kind", ["spearman", "chi-square"])
def test_an_unadjusted_interval_holds_the_true_effect_95_times_in_100(kind):
    rng, n_held = np.random.default_rng(0), 0
    for _ in range(200):
        x, noise = rng.standard_normal((2, 150))
        y = 0.5 * x + 0.75**0.5 * noise
        if kind == "spearman":
            (test,), truth = (
                associate_factors(with_columns(150, y=y), x[:, None]),
                6 / np.pi * np.arcsin(0.25),
            )
        else:
            (test,), truth = associate(with_columns(150, y=1 * (y > 0)), 1 * (x > 0)), 1 / 3
        n_held += test.low < truth < test.high
    assert (test.test, 183 <= n_held <= 198) == (kind, True)


def test_what_cannot_be_adjusted_is_named(cohort):
    views = with_columns(
        N, age=cohort.age, years=cohort.age + 1, name=[f"n{row}" for row in range(N)]
    )
    tests, said = warned(associate_factors, views, cohort[["score"]], adjust="age")
    assert (tests, "leave out 10 samples" in said, "Not tested: 'years'" in said) == (
        [],
        True,
        True,
    )
    with pytest.raises(InputError, match=r"'name' has 300 different texts"):
        associate(views, cohort.cluster, adjust="name")


def test_a_cluster_without_events_has_no_upper_bound_on_its_rivals_ratio():
    labels = np.arange(60) % 2
    (test,) = associate(with_columns(60, months=1.5 + np.arange(60), dead=labels), labels, SURVIVAL)
    assert test.p < 1e-6
    assert (test.direction, test.high) == ("higher risk in cluster 1", np.inf)
    # Where the partial likelihood lies 1.92 below its highest, by statsmodels.
    model = PHReg(1.5 + np.arange(60), labels[:, None], labels, ties="efron")
    fallen = model.loglike(np.array([30.0])) - model.loglike(np.log([test.low]))
    assert fallen == pytest.approx(stats.chi2.ppf(0.95, 1) / 2, rel=1e-4)
