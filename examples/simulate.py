"""Made-up data for the manual's walk-throughs, written to the working folder.

python examples/simulate.py omics      # rna.tsv, protein.csv and clinical.csv
python examples/simulate.py tumours    # a folder of three omics tables and clinical.csv
python examples/simulate.py cohorts    # a folder with a discovery and a validation cohort
python examples/simulate.py cite-seq   # cite.h5mu; needs the extra [mudata]
"""

import argparse
import csv
import warnings
from pathlib import Path

import numpy as np
from scipy import sparse

rng = np.random.default_rng(0)


def counts(groups: np.ndarray, n_features: int, depth: float, effect: float) -> np.ndarray:
    """Overdispersed counts of uneven depth. Each group raises a tenth of the features."""
    raised = rng.random((groups.max() + 1, n_features)) < 0.1
    logs = rng.normal(size=n_features) + effect * raised[groups]
    rates = np.exp(logs + rng.normal(0, 0.5, logs.shape))
    depths = depth * rng.lognormal(0, 0.4, (len(groups), 1))
    return rng.poisson(depths * rates / rates.sum(axis=1, keepdims=True))


def write_table(name: str, header: list, *columns: object) -> None:
    with Path(name).open("x", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, delimiter="\t" if name.endswith(".tsv") else ",")
        writer.writerows([header, *zip(*columns, strict=True)])
    print(f"Wrote {name}")


def omics() -> None:
    """Three subtypes of 180 tumours, which differ in grade and survival, but not in age or site."""
    subtypes = rng.choice(3, 180, p=[0.45, 0.35, 0.2])
    patients = np.array([f"P-{number:03}" for number in range(len(subtypes))])
    genes = [f"gene{number}" for number in range(600)]
    write_table("rna.tsv", ["gene", *patients], genes, *counts(subtypes, len(genes), 2e5, 0.8))

    measured = rng.permutation(len(patients))[:150]
    levels = 0.7 * rng.normal(size=(3, 40))[subtypes[measured]] + rng.normal(size=(150, 40))
    header = ["patient", *(f"protein{number}" for number in range(40))]
    write_table("protein.csv", header, patients[measured], *levels.round(3).T)

    lives = rng.exponential(np.array([90, 45, 15])[subtypes])
    followed = rng.uniform(24, 96, len(lives))
    clinical = {
        "age": rng.normal(60, 10, len(lives)).round(),
        "site": rng.choice(["north", "south"], len(lives)),
        "grade": np.where(rng.random(len(lives)) < 0.15 + 0.35 * subtypes, "high", "low"),
        "months": np.minimum(lives, followed).round(1),
        "status": np.where(lives < followed, "dead", "alive"),
    }
    write_table("clinical.csv", ["patient", *clinical], patients, *clinical.values())


def tumours() -> None:
    """240 tumours without subtypes. They differ by degrees in growth, which shortens survival, in
    immune cells and in age. Their proteins were measured in two labs."""
    Path("tumours").mkdir()
    n_patients = 240
    patients = np.array([f"T-{number:03}" for number in range(n_patients)])
    growth, immune, age = rng.normal(size=(3, n_patients))
    lab = rng.choice(["east", "west"], n_patients)

    def layer(prefix: str, width: int, **programmes: np.ndarray) -> tuple[list[str], np.ndarray]:
        """Each programme moves a sixth of the features, which bear its name."""
        names, values = [f"{prefix}{j}" for j in range(width)], rng.normal(size=(n_patients, width))
        for place, (programme, level) in enumerate(programmes.items()):
            for j in range(place, width, 6):
                names[j] = f"{programme}-{names[j]}"
                values[:, j] += level * rng.uniform(0.5, 1.3) * rng.choice([1, 1, -1])
        return names, values

    genes, logs = layer("gene", 600, growth=growth, immune=0.8 * immune)
    rates = np.exp(rng.normal(5, 1, len(genes)) + 0.5 * logs + rng.normal(0, 0.3, (n_patients, 1)))
    write_table("tumours/rna.tsv", ["gene", *patients], genes, *rng.poisson(rates))

    sites, logits = layer("cg", 300, growth=0.7 * growth, age=age)
    shares = 1 / (1 + np.exp(rng.normal(0, 1, len(sites)) - 0.4 * logits))
    write_table("tumours/methylation.csv", ["patient", *sites], patients, *shares.round(3).T)

    proteins, levels = layer("protein", 60, growth=growth, immune=immune)
    levels += np.outer(lab == "east", rng.normal(0, 1.2, len(proteins)))
    cells = np.where(rng.random(levels.shape) < 0.1, "", (20 + levels).round(2).astype(str))
    measured = np.sort(rng.permutation(n_patients)[:200])
    write_table(
        "tumours/protein.csv", ["patient", *proteins], patients[measured], *cells[measured].T
    )

    lives, followed = rng.exponential(50 * np.exp(-0.7 * growth)), rng.uniform(24, 96, n_patients)
    clinical = {
        "age": (60 + 9 * age + rng.normal(0, 4, n_patients)).round(),
        "sex": rng.choice(["female", "male"], n_patients),
        "lab": lab,
        "months": np.minimum(lives, followed).round(1),
        "status": np.where(lives < followed, "dead", "alive"),
    }
    write_table("tumours/clinical.csv", ["patient", *clinical], patients, *clinical.values())


def cohorts() -> None:
    """Tumours of three subtypes from two hospitals. The second has no proteins, and its own
    platform. Age moves some genes and shortens survival. A third cohort is only noise."""
    widths, names = (
        {"mrna": 200, "mirna": 180, "protein": 140},
        np.array(["basal", "her2", "luminal"]),
    )
    levels = {view: rng.normal(7, 1, width) for view, width in widths.items()}
    profiles = {
        v: rng.normal(0, 1.1, (3, w)) * (rng.random((3, w)) < 0.25) for v, w in widths.items()
    }
    ageing = {view: rng.normal(0, 0.9, width) for view, width in widths.items()}

    def cohort(
        folder: str, size: int, views: list[str], shift: float = 0, signal: float = 1
    ) -> None:
        Path("cohorts", folder).mkdir(parents=True)
        patients = [f"{folder[0].upper()}-{number:03}" for number in range(size)]
        subtypes, age = rng.choice(3, size, p=[0.3, 0.2, 0.5]), rng.normal(size=size)
        for view in views:
            values = signal * (profiles[view][subtypes] + np.outer(age, ageing[view]))
            values += (
                levels[view] + rng.normal(0, shift, widths[view]) + rng.normal(size=values.shape)
            )
            header = ["patient", *(f"{view}{number}" for number in range(widths[view]))]
            write_table(f"cohorts/{folder}/{view}.csv", header, patients, *values.round(2).T)
        lives = rng.exponential(np.array([20, 40, 110])[subtypes] * np.exp(-0.4 * age))
        followed = rng.uniform(24, 96, size)
        clinical = {
            "age": (58 + 12 * age).round(),
            "stage": rng.choice(["I", "II", "III"], size),
            "subtype": names[subtypes],
            "months": np.minimum(lives, followed).round(1),
            "status": np.where(lives < followed, "dead", "alive"),
        }
        write_table(f"cohorts/{folder}.csv", ["patient", *clinical], patients, *clinical.values())

    cohort("discovery", 150, list(widths))
    cohort("validation", 70, ["mrna", "mirna"], shift=1.5)
    cohort("noise", 70, ["mrna", "mirna"], signal=0)
    sets = {"basal genes": np.flatnonzero(profiles["mrna"][0] > 0.3), "others": range(150, 200)}
    lines = ("\t".join([name, "", *(f"mrna{j}" for j in genes)]) for name, genes in sets.items())
    Path("cohorts/pathways.gmt").write_text("\n".join(lines) + "\n", "utf-8")


def cite_seq() -> None:
    """1,500 cells of five types. Only the antibodies tell the two kinds of T cell apart."""
    from anndata import AnnData
    from mudata import MuData

    warnings.filterwarnings("ignore", category=FutureWarning, module="mudata")
    names = np.array(["CD4 T", "CD8 T", "B", "NK", "monocyte"])
    types = rng.choice(len(names), 1500, p=[0.35, 0.2, 0.15, 0.08, 0.22])
    rna = AnnData(sparse.csr_matrix(counts(np.maximum(types - 1, 0), 2000, 400, 1.2), dtype="f4"))
    rna.var_names = [f"gene{number}" for number in range(rna.n_vars)]

    markers = {"CD4": [0], "CD8": [1], "CD19": [2], "CD56": [3], "CD14": [4], "CD3": [0, 1]}
    markers |= {"CD16": [3, 4], "HLA-DR": [2, 4], "CD45": range(5), "IgG1": []}
    bound = np.column_stack([np.isin(types, list(kinds)) for kinds in markers.values()])
    rates = (8 + 120 * bound) * rng.lognormal(0, 0.4, bound.shape)
    prot = AnnData(rng.poisson(rates * rng.lognormal(0, 0.4, (len(types), 1))).astype("f4"))
    prot.var_names = list(markers)

    rna.obs_names = prot.obs_names = [f"cell{number}" for number in range(len(types))]
    cells = MuData({"rna": rna, "prot": prot})
    cells.obs["cell_type"] = names[types]
    Path("cite.h5mu").touch(exist_ok=False)
    cells.write("cite.h5mu")
    print("Wrote cite.h5mu")


if __name__ == "__main__":
    kinds = {"omics": omics, "tumours": tumours, "cohorts": cohorts, "cite-seq": cite_seq}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=kinds)
    try:
        kinds[parser.parse_args().kind]()
    except FileExistsError as error:
        raise SystemExit(f"{error.filename} exists already, and is left as it is.") from None
