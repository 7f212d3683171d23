"""The shared files that a format's own program reads otherwise than a plain reading would."""

import numpy as np
import pytest

from mvfactor import load_views


@pytest.mark.parametrize(
    ("paths", "n_samples", "widths"),
    [
        (["against-the-spec/seurat_feature_types.rds"], 12, [6, 3]),
        (["against-the-spec/numeric_names.rds", "against-the-spec/numeric_names.csv"], 12, [3, 3]),
        (["against-the-spec/dated.dta"], 12, [2]),
        (["ordinary/control_probes_as_views/cell_feature_matrix"], 400, [120]),
        (["ordinary/hashtags_as_protein/matrix"], 300, [150, 10]),
        (["ordinary/maf_as_two_samples/calls.maf"], 60, [28]),
    ],
)
def test_shapes(public_data, paths, n_samples, widths):
    views = load_views([public_data / path for path in paths])
    assert (len(views), views.widths) == (n_samples, widths)


def test_values_and_orders(public_data, monkeypatch):
    monkeypatch.chdir(public_data / "against-the-spec")
    assert np.flatnonzero(~load_views("tumour_and_normal.rds").present[1]).tolist() == [0, 1]
    assert load_views("seurat_split.rds").sample_ids[:3] == ["cella", "cellb", "cellc"]
    for name in ("integer_channel", "float_with_exponent", "byte_order_3412", "24_bit"):
        assert load_views(f"{name}.fcs").matrices[0][0].tolist() == [4268, 3221, 2604]
