"""Fit, score, explain, save and predict."""

import tempfile
from pathlib import Path

from mvfactor import MultiviewClustering, clustering_scores, explain, load_model, load_views

views = load_views("demo:digits")
known, new = views[:1500], views[1500:]

model = MultiviewClustering(n_clusters=10).fit(known)
print("weights:", dict(zip(model.view_names_, model.view_weights_.round(3).tolist(), strict=True)))
print("first marker:", explain(known, model.labels_).markers[0])

with tempfile.TemporaryDirectory() as folder:
    model.save(Path(folder) / "model.npz")
    labels = load_model(Path(folder) / "model.npz").predict(new)
print(f"NMI on new samples: {clustering_scores(new.labels, labels)['nmi']:.3f}")
