"""Draws the pictures of the README and of the walk-throughs. It needs the extra [mudata].

python examples/draw_pictures.py docs/images
"""

import contextlib
import re
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import mudata
from matplotlib.figure import Figure

from mvfactor import (
    MultiviewClustering,
    MultiviewFactorization,
    assess,
    cluster,
    load_views,
    plots,
    predict,
)

ROOT = Path(__file__).resolve().parent.parent
SURVIVAL = "months,status"


def simulate(kind: str) -> None:
    subprocess.run([sys.executable, ROOT / "examples" / "simulate.py", kind], check=True)


def draw(folder: Path) -> None:
    @contextlib.contextmanager
    def picture(name: str, width: float = 5.6, height: float = 3.6, n_axes: int = 1):
        figure = Figure((width, height), layout="constrained")
        yield figure.subplots(1, n_axes)
        figure.savefig(folder / f"{name}.png", dpi=100)

    simulate("omics")
    views = load_views("rna.tsv", "protein.csv", annotations="clinical.csv")
    model = MultiviewClustering("auto").fit(views)
    with picture("omics-map") as ax:
        plots.plot_data_map(assess(model, views).map, model.labels_, ax)
    with picture("omics-survival", height=4.1) as ax:
        plots.plot_survival(views, model.labels_, SURVIVAL, ax)

    simulate("cite-seq")
    cells = mudata.read("cite.h5mu")
    model = MultiviewClustering(5).fit_annotate(cells, key="joint")
    with picture("cite-seq-map") as ax:
        plots.plot_data_map(assess(model, cells).map, cells.obs["joint"], ax)

    simulate("tumours")
    files = [f"tumours/{name}" for name in ("rna.tsv", "methylation.csv", "protein.csv")]
    tumours = load_views(files, annotations="tumours/clinical.csv", batch="lab")
    factors = MultiviewFactorization().fit(tumours)
    with picture("survival-variance", height=2.6) as ax:
        plots.plot_variance(factors, ax)
    with picture("survival-curves", height=4.1) as ax:
        plots.plot_factor_survival(tumours, factors.scores_[:, 0], SURVIVAL, ax)
    with picture("survival-loadings", height=3) as ax:
        plots.plot_loadings(factors, "factor1", ax=ax)

    simulate("cohorts")
    found = cluster("cohorts/discovery", annotations="cohorts/discovery.csv", covariates="age")
    new = load_views("cohorts/validation", annotations="cohorts/validation.csv")
    with picture("validation-survival", height=4.1) as ax:
        plots.plot_survival(new, predict(found, new, new_batch=True).labels, SURVIVAL, ax)

    page, plugin = (ROOT / "docs" / "soft-method.md").read_text("utf-8"), {"__doc__": ""}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], plugin)
    fine = load_views("demo:digits", tables=["pixels", "strokes"])
    with picture("soft-convergence", height=2.8) as ax:
        plots.plot_convergence(MultiviewClustering(10, method=plugin["METHOD"]).fit(fine), ax)

    digits = load_views("demo:digits")
    model = MultiviewClustering(10).fit(digits)
    with picture("overview", 11, 3.8, 3) as (left, middle, right):
        plots.plot_data_map(assess(model, digits).map, model.labels_, left)
        plots.plot_variance(factors, middle)
        plots.plot_factor_survival(tumours, factors.scores_[:, 0], SURVIVAL, right)
        left.set(title="Clusters of digits", xlabel="", ylabel="")
        middle.set_title("Factors of made-up tumours")
        right.set_title("Survival by factor1")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    warnings.simplefilter("ignore")
    target = Path(sys.argv[1]).resolve()
    target.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        draw(target)
