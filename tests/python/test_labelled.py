"""xarray's arrays, which say what their axes are."""

import numpy as np
import proxlens
import pytest
import xarray as xr


@pytest.fixture
def stack():
    """As bioio gives one."""
    samples = np.random.default_rng(0).poisson(40, (1, 2, 8, 24, 20)).astype(np.uint16)
    places = {
        "C": ["DAPI", "GFP"],
        "Z": 0.3 * np.arange(8),
        "Y": 0.1 * np.arange(24),
        "X": 0.1 * np.arange(20),
    }
    return xr.DataArray(samples, dims=list("TCZYX"), coords=places, attrs={"from": "a microscope"})


def test_axes_and_voxel_size_are_taken_and_labels_come_back(stack):
    psf, options = "widefield:na=1.2,wavelength=520,index=1.33", {"iterations": 3}
    result = proxlens.deblur(stack, psf, **options)
    xr.testing.assert_identical(result, stack.copy(data=result.data))
    plain = proxlens.deblur(stack.data, psf, axes="tczyx", spacing=(0.3, 0.1, 0.1), **options)
    np.testing.assert_allclose(result, plain, rtol=1e-5)


def test_the_order_of_dimensions_does_not_matter_nor_a_masks(stack):
    mask = xr.DataArray(np.eye(20, 24, dtype=bool), dims=("X", "Y"))
    turned = proxlens.denoise(stack.transpose("Z", "Y", "X", "C", "T"), mask=mask, lam=1e-4)
    straight = proxlens.denoise(stack, mask=mask.data.T, lam=1e-4)
    xr.testing.assert_allclose(turned.transpose(*stack.dims), straight)


def test_a_lazy_one_stays_lazy(stack):
    lazy = proxlens.dask.denoise(stack.chunk({"C": 1}), lam=1e-4)
    assert lazy.chunks
    xr.testing.assert_allclose(lazy.compute(), proxlens.denoise(stack, lam=1e-4))
