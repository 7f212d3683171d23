"""How far a study's statistics can be trusted: subjects, covariates and a validation cohort.

python examples/benchmarks/study.py subjects [--draws 1000]
python examples/benchmarks/study.py covariates FOLDER...
python examples/benchmarks/study.py validation FOLDER...
"""

import argparse
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from measure import labelled_sets, print_machine, print_table
from scipy import sparse

import mvfactor
from mvfactor import MultiviewClustering, MultiviewFactorization, clustering_scores

MOST_SAMPLES, MOST_FEATURES = 3000, 12_000  # larger sets add time, and little else
N_SEEDS = 5
COHORTS = {"75 subjects, 2 to 10 visits": (75, 2, 11), "12 donors, 50 to 200 cells": (12, 50, 201)}


def repeated_samples(n_subjects: int, fewest: int, most: int, rng: np.random.Generator) -> tuple:
    """Ten factors that lie mostly between subjects, of which a disease shifts the first."""
    subject = np.repeat(np.arange(n_subjects), rng.integers(fewest, most, n_subjects))
    is_ill = np.arange(n_subjects) % 2
    own = rng.standard_normal((n_subjects, 10)) + 4 * np.outer(is_ill, np.eye(10)[0])
    scores = own[subject] + 0.7 * rng.standard_normal((len(subject), 10))
    loadings = [rng.standard_normal((10, w)) * (rng.random((10, w)) < 0.2) for w in (120, 80)]
    views = [scores @ w + rng.standard_normal((len(subject), w.shape[1])) for w in loadings]
    return views, subject, is_ill


def random_property(
    kind: str, n_subjects: int, rng: np.random.Generator
) -> tuple[dict, str | None]:
    if kind == "survival":
        times = {"time": rng.exponential(size=n_subjects), "event": rng.random(n_subjects) < 0.7}
        return times, "time,event"
    values = {
        "a coin": rng.permutation(n_subjects) % 2,
        "a rare class": rng.permutation(n_subjects) < max(n_subjects // 10, 2),
        "a number": rng.standard_normal(n_subjects),
    }
    return {"property": values[kind]}, None


def subjects(n_draws: int, rng: np.random.Generator) -> None:
    """The share of draws in which a random property reaches q < 0.05, in ten cohorts."""
    rows = []
    for name, sizes in COHORTS.items():
        hits = Counter()
        for _ in range(10):
            tables, subject, is_ill = repeated_samples(*sizes, rng)
            views = mvfactor.load_views(tables)
            results = {
                "clusters": (mvfactor.associate, MultiviewClustering(6).fit_predict(views)),
                "factors": (
                    mvfactor.associate_factors,
                    MultiviewFactorization().fit_transform(views),
                ),
            }
            kinds = ["a coin", "a rare class", "a number", "survival"] * (n_draws // 10)
            drawn = [(kind, *random_property(kind, len(is_ill), rng)) for kind in kinds]
            for kind, columns, survival in [*drawn, ("the disease", {"ill": is_ill}, None)]:
                views.annotations = {title: 1.0 * own[subject] for title, own in columns.items()}
                views.sample_columns = {"patient_id": np.char.add("P", subject.astype(str))}
                for what, (test, found) in results.items():
                    for counted, choice in (("subjects", None), ("samples", "none")):
                        tests = test(views, found, survival, subject=choice)
                        is_hit = any(each.q < 0.05 for each in tests)
                        hits[kind, what, counted] += is_hit / (10 if "ill" in columns else n_draws)
        for kind in dict.fromkeys(key[0] for key in hits):
            rows.append(
                [name, kind, *(f"{share:.1%}" for key, share in hits.items() if key[0] == kind)]
            )
    header = ["clusters", "clusters, by sample", "factors", "factors, by sample"]
    print_table("Random properties with q < 0.05", ["cohort", "property", *header], rows)


def small_sets(folders: list[Path]):
    for name, _, views in labelled_sets(folders):
        if len(views) <= MOST_SAMPLES and views.shape[1] <= MOST_FEATURES:
            yield name, views


def covariates(folders: list[Path], rng: np.random.Generator) -> None:
    """The ARI with the plain fit of the same seed, beside that between two seeds."""
    rows = []
    for name, views in small_sets(folders):
        k, n, plain, found = len(set(views.labels)), len(views), [], []
        for seed in range(N_SEEDS):
            model = MultiviewClustering(k, random_state=seed)
            plain.append(model.fit_predict(views))
            for column in (rng.standard_normal(n), rng.choice(list("abc"), n)):
                labels = model.fit_predict(views, covariates=column)
                found.append(clustering_scores(plain[-1], labels)["ari"])
        of_seeds = [clustering_scores(plain[0], other)["ari"] for other in plain[1:]]
        rows.append(
            [name, f"{found.count(1)} of {len(found)}", f"{min(found):.3f}", f"{min(of_seeds):.3f}"]
        )
    print_table(
        "Random covariates", ["set", "unchanged", "least ARI", "least ARI between seeds"], rows
    )


def validation(folders: list[Path], rng: np.random.Generator) -> None:
    """Half of each set is fitted. The other half is placed as it is, and spoilt in several ways."""
    outcomes, agreement = Counter(), {"left so": [], "mapped": []}
    for _, views in small_sets(folders):
        tables = [m.toarray() if sparse.issparse(m) else np.asarray(m) for m in views.matrices]
        old, new = np.array_split(rng.permutation(len(views)), 2)
        fitted, real = ([1.0 * table[rows] for table in tables] for rows in (old, new))
        cohorts = {
            "the other half": real,
            "each feature shuffled": [rng.permuted(table, axis=0) for table in real],
            "features in another order": [t[:, rng.permutation(t.shape[1])] for t in real],
        }
        models = {
            "clusters": MultiviewClustering(len(set(views.labels))).fit(fitted),
            "factors": mvfactor.factorize(fitted).model,
        }
        for what, model in models.items():
            for kind, cohort in cohorts.items():
                judged = mvfactor.predict(model, cohort).summary["validation"]
                outcomes[what, kind, judged["outcome"]] += 1
                outcomes[what, kind, "found"] += sum(judged["found_again"])
                outcomes[what, kind, "judged"] += sum("found" in own for own in judged["status"])
        shifted = [
            t * rng.lognormal(0, 0.5, t.shape[1])
            if t.min() >= 0
            else t + t.std(axis=0) * rng.standard_normal(t.shape[1])
            for t in real
        ]
        for how, found in agreement.items():
            placed = mvfactor.predict(models["clusters"], shifted, new_batch=how == "mapped")
            found.append(clustering_scores(models["clusters"].predict(real), placed.labels)["ari"])
    titles = ["validated", "partly validated", "not validated", "unknown", "found", "judged"]
    keys = dict.fromkeys(key[:2] for key in outcomes)
    print_table(
        "Validation",
        ["of", "cohort", *titles],
        [[*key, *(str(outcomes[*key, t]) for t in titles)] for key in keys],
    )
    for how, found in agreement.items():
        print(f"A shifted half, {how}: mean ARI {np.mean(found):.3f} with its unshifted clusters")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["subjects", "covariates", "validation"])
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    warnings.simplefilter("ignore", mvfactor.MvfactorWarning)
    print_machine()
    rng = np.random.default_rng(given.seed)
    if given.part == "subjects":
        subjects(given.draws, rng)
    else:
        {"covariates": covariates, "validation": validation}[given.part](given.folders, rng)


if __name__ == "__main__":
    main()
