"""The analyses of PDAF 2.3.1's offline tutorial."""

import numpy as np
import pytest
import xarray as xr

import ashda

ANALYSES = {
    "etkf": {},
    "estkf": {},
    "etkf_forget": {"covariance_inflation": 1 / 0.8},
    "letkf_uniform": {"radius": 5.5, "taper": "uniform"},
    "letkf_exponential": {"radius": 7.5, "taper": "exponential"},
    "letkf_gaspari_cohn": {"radius": 9.5},
    "letkf_gaspari_cohn_forget": {"radius": 9.5, "covariance_inflation": 1 / 0.8},
    "lestkf_gaspari_cohn": {"radius": 9.5},
}


@pytest.mark.parametrize("name", ANALYSES)
def test_analysis(data, name):
    peer = xr.load_dataset(data / "peers/pdaf/analyses.nc")
    assert set(peer) == {"prior", "observed", *ANALYSES}
    prior, expected = (peer[key].values.reshape(9, -1).T for key in ("prior", name))
    observed, points = peer.observed.values.ravel(), np.indices(peer.observed.shape).reshape(2, -1).T
    seen, options = np.isfinite(observed), ANALYSES[name]
    if "radius" in options:
        options = options | {"state_at": points, "observed_at": points[seen]}
    posterior = ashda.analyse(prior, prior[seen], observed[seen], 0.5, method=name.split("_")[0], **options)
    np.testing.assert_allclose(posterior, expected, rtol=0, atol=1e-10)
