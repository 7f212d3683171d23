"""scikit-learn's grid search, which splits `Views` by sample.

Choosing by known classes is supervised tuning: report such a score as tuned.
"""

from sklearn.model_selection import GridSearchCV

from mvfactor import MultiviewClustering, load_views

views = load_views("demo:digits")
grid = {"scale": ["zscore", "balanced"], "params__weighting": ["self-weighted", "uniform"]}
search = GridSearchCV(
    MultiviewClustering(n_clusters=10, method="aimc", n_init=3),
    grid,
    scoring="normalized_mutual_info_score",
    cv=3,
)
search.fit(views, views.labels)
print(f"{search.best_params_}: held-out NMI {search.best_score_:.3f}")
