"""gfa and jive beside their peers, and on simulations with a known answer.

    python examples/benchmarks/factors.py [--only SECTION,...] [SET.mat or FOLDER]...

The sections are imputation, sparse, binary, mixed, rank, noise and jive. The first four need
mofapy2, and imputation and mixed need some data sets. The section on jive needs mvlearn, which can
be installed with `pip install --no-deps mvlearn seaborn`.
"""

import argparse
import contextlib
import io
import time
import warnings
from pathlib import Path

import numpy as np
from measure import labelled_sets, print_machine, print_table
from scipy import sparse
from scipy.linalg import subspace_angles
from scipy.optimize import linear_sum_assignment
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from mvfactor import MultiviewFactorization, assess_factors

RANK, HIDDEN_SHARE = 10, 0.2
MOST_SAMPLES = 1000
MASKS = 5  # for each set; with a view hidden for a dozen samples, one mask says little
# Which of three views each factor is in: two in all, two in a pair, and one in each alone.
ACTIVE = np.array([[1, 1, 1, 0, 1, 0, 0], [1, 1, 1, 1, 0, 1, 0], [1, 1, 0, 1, 0, 0, 1]], bool)
JOINT_AND_OWN = np.hstack([np.ones((3, 2), bool), np.repeat(np.eye(3, dtype=bool), 2, axis=1)])


def planted(active, n_samples, widths, noise, rng):
    """Views with factors where they are `active`, and noise that differs by feature."""
    scores, views = rng.standard_normal((n_samples, active.shape[1])), []
    for width, has in zip(widths, active, strict=True):
        loadings = rng.standard_normal((len(has), width)) * has[:, None]
        levels = noise * rng.uniform(0.5, 1.5, width)
        views.append(scores @ loadings + levels * rng.standard_normal((n_samples, width)))
    return views, scores


def with_hidden_cells(views, rng):
    return [np.where(rng.random(view.shape) < HIDDEN_SHARE, np.nan, view) for view in views]


def with_hidden_views(views, rng):
    """A fifth of the samples each lose one view."""
    n_samples = len(views[0])
    lost = np.where(
        rng.random(n_samples) < HIDDEN_SHARE, rng.integers(len(views), size=n_samples), -1
    )
    return [np.where((lost == v)[:, None], np.nan, view) for v, view in enumerate(views)]


def standardised(matrix, rows, n_features):
    """z-scores of the most variable features, after a logarithm if they are long-tailed counts."""
    values = matrix[rows]
    values = (values.toarray() if sparse.issparse(values) else np.asarray(values)).astype(float)
    if values.min() >= 0 and values.max() > 100:
        values = np.log1p(values)
    values = values[:, np.argsort(-values.std(axis=0))[:n_features]]
    values = values[:, values.std(axis=0) > 0]
    return (values - values.mean(axis=0)) / values.std(axis=0)


def by_gfa(views):
    return list(MultiviewFactorization(RANK).fit(views).impute(views).values())


def fit_mofapy2(views, likelihoods=None):
    """With its defaults, which include the spike and slab. It returns the model's nodes."""
    from mofapy2.run.entry_point import entry_point

    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        run = entry_point()
        run.set_data_options()
        run.set_data_matrix(
            [[view.copy()] for view in views], likelihoods or ["gaussian"] * len(views)
        )
        run.set_model_options(factors=RANK)
        run.set_train_options(seed=1, quiet=True)
        run.build()
        run.run()
    return run.model.nodes


def by_mofapy2(views):
    """Its expectations are of centred views, so the means are added."""
    nodes = fit_mofapy2(views)
    scores = nodes["Z"].getExpectations()["E"]
    pairs = zip(views, nodes["W"].getExpectations(), strict=True)
    return [np.nanmean(view, axis=0) + scores @ loadings["E"].T for view, loadings in pairs]


def error_and_seconds(impute, views, given):
    """The squared error in the hidden cells, over that of the features' means."""
    start = time.perf_counter()
    filled = impute(given)
    seconds = time.perf_counter() - start
    truth, shown = np.hstack(views), np.hstack(given)
    errors = [np.square(truth - guess) for guess in (np.hstack(filled), np.nanmean(shown, axis=0))]
    return errors[0][np.isnan(shown)].sum() / errors[1][np.isnan(shown)].sum(), seconds


def imputation(args):
    rng, imputers = np.random.default_rng(args.seed), (by_gfa, by_mofapy2)
    for impute in imputers:  # so that neither pays for its imports
        impute(with_hidden_cells(planted(ACTIVE, 50, (20, 20, 20), 1, rng)[0], rng))
    results = {}
    for name, _, loaded in labelled_sets(args.sets):
        rows = np.sort(rng.permutation(len(loaded))[:MOST_SAMPLES])
        views = [standardised(matrix, rows, args.features) for matrix in loaded.matrices]
        found = np.zeros((2, len(imputers), 2))  # by what is hidden, by imputer, error and seconds
        for _ in range(MASKS):
            for kind, hide in enumerate((with_hidden_cells, with_hidden_views)):
                given = hide(views, rng)
                found[kind] += [error_and_seconds(impute, views, given) for impute in imputers]
        results[name] = np.append(found[..., 0], found[..., 1].mean(axis=0)) / MASKS
    results["mean"] = np.mean(list(results.values()), axis=0)
    rows = []
    for name, (*errors, ours, theirs) in results.items():
        times = [f"{ours:.2f}", f"{theirs:.2f}", f"{theirs / ours:.1f}×"]
        rows.append([name, *(f"{error:.3f}" for error in errors), *times])
    kinds = ("cells", "view", "seconds")
    header = [f"{kind}: {who}" for kind in kinds for who in ("gfa", "mofapy2")]
    print_table(f"Imputation at rank {RANK}", ["set", *header, "speed-up"], rows)


def matched(truth, found):
    """Each true factor's |r| with a found one of its own, or 0."""
    likeness = np.abs(np.corrcoef(truth.T, found.T))[: truth.shape[1], truth.shape[1] :]
    likeness = np.pad(np.nan_to_num(likeness), ((0, 0), (0, truth.shape[1])))
    return likeness[linear_sum_assignment(likeness, maximize=True)]


def sparse_loadings(args):
    cases = [(150, (300, 200, 100), 0.08), (80, (2000, 500), 0.02), (150, (300, 200, 100), 0.3)]
    rows = []
    for n_samples, widths, density in [*cases, (150, (100, 60, 40), 0.08)]:
        found = []
        for rng in np.random.default_rng(args.seed).spawn(args.draws):
            scores = rng.standard_normal((n_samples, 6))
            loadings = [rng.normal(size=(6, w)) * (rng.random((6, w)) < density) for w in widths]
            views = [scores @ own + rng.normal(size=(n_samples, len(own.T))) for own in loadings]
            ours = matched(scores, MultiviewFactorization().fit_transform(views))
            theirs = matched(scores, fit_mofapy2(views)["Z"].getExpectations()["E"])
            found.append([ours.mean(), theirs.mean(), ours.min(), theirs.min()])
        figures = (f"{value:.3f}" for value in np.mean(found, axis=0))
        rows.append([f"{n_samples} × {widths}", f"{density:.0%}", *figures])
    header = ["samples × widths", "set", "mean: gfa", "mofapy2", "worst: gfa", "mofapy2"]
    print_table(f"|r| with six sparse factors, in {args.draws} draws", header, rows)


def binary(args):
    rows = []
    for n_samples, widths, offset in [
        (200, (60, 40), 0),
        (200, (60, 40), -3),
        (1000, (60, 40), 0),
        (100, (200,), -1),
    ]:
        tally = np.zeros(2, int)
        for rng in np.random.default_rng(args.seed).spawn(args.draws):
            scores = rng.standard_normal((n_samples, 3))
            logits = [offset + scores @ rng.normal(0, 2, (3, width)) for width in widths]
            views = [1.0 * (rng.random(own.shape) < expit(own)) for own in logits]
            for place, likelihood in enumerate(("auto", "gaussian")):
                model = MultiviewFactorization(params={"likelihood": likelihood}).fit(views)
                tally[place] += sum(assess_factors(model, views).believed) == 3
        rows.append([f"{n_samples:,} × {widths}", offset, *tally])
    header = ["samples × widths", "offset", "gfa", "with likelihood=gaussian"]
    print_table(f"Of {args.draws} draws of 0s and 1s, those with three believed", header, rows)


def mixed(args):
    """The best single factor's AUC, in the sets that have two classes and a view of 0s and 1s."""
    rows = []
    for name, _, loaded in labelled_sets(args.sets):
        views = [sparse.coo_array(matrix).toarray().astype(float) for matrix in loaded.matrices]
        kinds = ["bernoulli" if np.isin(view, (0, 1)).all() else "gaussian" for view in views]
        if "bernoulli" in kinds and len(set(loaded.labels)) == 2:
            found = [MultiviewFactorization(rank).fit_transform(loaded) for rank in ("auto", RANK)]
            found.append(fit_mofapy2(views, kinds)["Z"].getExpectations()["E"])
            aucs = ([roc_auc_score(loaded.labels, z) for z in scores.T] for scores in found)
            rows.append([name, *(f"{max(max(own), 1 - min(own)):.3f}" for own in aucs)])
    print_table("The best factor's AUC", ["set", "gfa", f"at rank {RANK}", "mofapy2"], rows)


def rank(args):
    cases = {
        "200 × (100, 60, 40)": (200, (100, 60, 40), 1, list),
        "the same, a fifth of the cells empty": (200, (100, 60, 40), 1, with_hidden_cells),
        "the same, a fifth lack a view": (200, (100, 60, 40), 1, with_hidden_views),
        "the same, three times the noise": (200, (100, 60, 40), 3, list),
        "50 × (2,000, 500, 100)": (50, (2000, 500, 100), 1, list),
        "2,000 × (20, 15, 10)": (2000, (20, 15, 10), 1, list),
    }
    rows = []
    for title, (n_samples, widths, noise, hide) in cases.items():
        tally = np.zeros(3, int)
        for rng in np.random.default_rng(args.seed).spawn(args.draws):
            views = planted(ACTIVE, n_samples, widths, noise, rng)[0]
            views = views if hide is list else hide(views, rng)
            model = MultiviewFactorization().fit(views)
            found = np.array(list(model.active_.values()))
            is_exact = sorted(found.T.tolist()) == sorted(ACTIVE.T.tolist())
            n_believed = sum(assess_factors(model, views).believed)
            tally += [model.n_factors_ == 7, is_exact, n_believed == 7]
        rows.append([title, *tally])
    header = ["samples × widths", "exact rank", "and active views", "all 7 believed"]
    print_table(f"Of {args.draws} draws with 7 factors", header, rows)


def noise_counts(rng, shape, log_mean):
    """Independent but for each sample's depth."""
    return rng.poisson(rng.lognormal(0, 0.5, (shape[0], 1)) * rng.lognormal(log_mean, 1, shape[1]))


def noise(args):
    kinds = {
        "Gaussian": lambda rng, shape: rng.standard_normal(shape),
        "Gaussian, a fifth of the cells empty": lambda rng, shape: with_hidden_cells(
            [rng.standard_normal(shape)], rng
        )[0],
        "Student's t, 3 degrees": lambda rng, shape: rng.standard_t(3, shape),
        "binary, a tenth ones": lambda rng, shape: 1.0 * (rng.random(shape) < 0.1),
        "counts of uneven depth": lambda rng, shape: noise_counts(rng, shape, 0.5),
        "higher counts, a fifth of the cells empty": lambda rng, shape: with_hidden_cells(
            [noise_counts(rng, shape, 2)], rng
        )[0],
    }
    shapes, rows = [(30, (500, 100)), (200, (100, 60, 40)), (1000, (15, 10))], []
    for title, draw in kinds.items():
        rows.append([title])
        for n_samples, widths in shapes:
            n_wrong = 0
            for rng in np.random.default_rng(args.seed).spawn(args.draws):
                views = [draw(rng, (n_samples, width)) for width in widths]
                n_wrong += any(assess_factors(MultiviewFactorization().fit(views), views).believed)
            rows[-1].append(n_wrong)
    header = ["noise", *(f"{n:,} × {widths}" for n, widths in shapes)]
    print_table(f"Of {args.draws} draws of noise, those with a believed factor", header, rows)


def jive(args):
    from mvlearn.decomposition import AJIVE

    def angle(first, second):
        return np.degrees(subspace_angles(first - first.mean(0), second - second.mean(0)).max())

    rows = []
    for level in (1, 3):
        found = []
        for rng in np.random.default_rng(args.seed).spawn(args.draws):
            views, scores = planted(JOINT_AND_OWN, 200, (100, 60, 40), level, rng)
            start = time.perf_counter()
            model = MultiviewFactorization(method="jive").fit(views)
            middle = time.perf_counter()
            theirs = AJIVE(init_signal_ranks=[4, 4, 4], random_state=0).fit(views).joint_scores_
            seconds = (middle - start, time.perf_counter() - middle)
            ours = model.scores_[:, np.all(list(model.active_.values()), axis=0)]
            angles = angle(ours, theirs), angle(ours, scores[:, :2]), angle(theirs, scores[:, :2])
            found.append([ours.shape[1] == 2, theirs.shape[1] == 2, *angles, *seconds])
        counts, medians = np.sum(found, axis=0)[:2], np.median(found, axis=0)[2:]
        rows.append(
            [
                level,
                *counts.astype(int),
                *(f"{a:.1f}°" for a in medians[:3]),
                *(f"{s:.2f}" for s in medians[3:]),
            ]
        )
    header = ["noise", "right rank: jive", "AJIVE", "angle between", "to the truth: jive", "AJIVE"]
    print_table(
        f"The joint space, in {args.draws} draws", [*header, "seconds: jive", "AJIVE"], rows
    )


def main():
    sections = {
        "imputation": imputation,
        "sparse": sparse_loadings,
        "binary": binary,
        "mixed": mixed,
        "rank": rank,
        "noise": noise,
        "jive": jive,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", type=Path, nargs="*", help="for the imputation")
    parser.add_argument("--only", default=",".join(sections), help="sections, with commas")
    parser.add_argument("--features", type=int, default=100, help="of each view, in the imputation")
    parser.add_argument("--draws", type=int, default=20, help="of each simulation")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    print_machine()
    for section in args.only.split(","):
        if args.sets or section not in ("imputation", "mixed"):
            sections[section](args)


if __name__ == "__main__":
    main()
