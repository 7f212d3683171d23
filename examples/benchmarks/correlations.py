"""rgcca beside cca_zoo on three views, and as a classifier of breast cancers' subtypes.

    python examples/benchmarks/correlations.py [breast.TCGA.rda]

It needs cca-zoo. The file is mixOmics' excerpt of TCGA.
"""

import sys
import warnings

import numpy as np
from cca_zoo.sparse import IPLSCCA, PMDCCA
from factors import matched, planted
from measure import print_table

from mvfactor import MultiviewFactorization, assess_factors, load_views

RANK, DRAWS, SHUFFLES = 3, 10, 20


def beside_cca_zoo():
    exact = {"max_iter": 5000, "tol": 1e-10, "random_state": 0}
    cases = {
        "CCA": ({"tau": 0}, IPLSCCA(RANK, **exact)),
        "PLS": ({}, PMDCCA(RANK, **exact)),
        "sparse PLS": ({"sparsity": 0.6}, PMDCCA(RANK, l1_bound=0.6, **exact)),
    }
    rows = []
    for title, (params, peer) in cases.items():
        found = []
        for rng in np.random.default_rng(0).spawn(DRAWS):
            views = planted(np.ones((3, RANK)) * [2, 1.4, 1], 200, (20, 15, 10), 2, rng)[0]
            views = [(view - view.mean(axis=0)) / view.std(axis=0) for view in views]
            model = MultiviewFactorization(RANK, method="rgcca", params=params, scale="none")
            pairs = zip(
                peer.fit(views).transform(views),
                model.fit(views).view_scores_.values(),
                strict=True,
            )
            found.append(np.min([matched(*pair) for pair in pairs], axis=0))
        rows.append([title, type(peer).__name__, *(f"{r:.4f}" for r in np.median(found, axis=0))])
    header = ["", "cca_zoo", *(f"factor {k + 1}" for k in range(RANK))]
    print_table(f"|r| in the view that agrees least; medians of {DRAWS} draws", header, rows)


def subtypes(path):
    train, test = (load_views(path, tables=part) for part in ("data.train", "data.test"))

    def fitted(classes):
        return MultiviewFactorization(method="rgcca").fit(train, side={"classes": classes})

    model, rng = fitted(train.labels), np.random.default_rng(0)
    shuffled = [
        assess_factors(fitted(rng.permutation(train.labels)), train) for _ in range(SHUFFLES)
    ]
    rows = [
        ["features", sum(own.any(axis=1).sum() for own in model.weights_.values())],
        ["reported accuracy", f"{assess_factors(model, train).accuracy:.3f}"],
        ["accuracy on the test set", f"{np.mean(model.predict(test) == test.labels):.3f}"],
        ["shuffled: reported accuracy", f"{np.mean([found.accuracy for found in shuffled]):.3f}"],
        ["shuffled: chance", f"{np.mean([found.chance_accuracy for found in shuffled]):.3f}"],
        [
            f"shuffled: of {SHUFFLES}, with a believed factor",
            sum(any(f.believed) for f in shuffled),
        ],
    ]
    print_table("Subtypes", ["", "rgcca"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    beside_cca_zoo()
    for given in sys.argv[1:]:
        subtypes(given)
