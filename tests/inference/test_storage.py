import h5py
import pytest

import bayes_tfr as bt


@pytest.fixture
def saved(norway_fits, tmp_path):
    norway_fits[0].save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def test_a_loaded_fit_knows_how_it_was_made_and_leaves_its_file_closed(saved):
    fit = bt.load(saved)
    assert (fit.seed, fit.location, fit.data.attrs["code"]) == (1, "Norway", "578")
    assert {"bayes_tfr", "pymc", "nutpie"} <= fit.versions.keys()
    fit.save(saved)
    assert [path.name for path in saved.parent.iterdir()] == ["fit.nc"]


def test_a_newer_format_is_refused(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["bayes_tfr_format"] = 99
    with pytest.raises(bt.StorageError, match=r"format 99.*Upgrade"):
        bt.load(saved)


def test_a_changed_value_is_noticed(saved):
    with h5py.File(saved, "r+") as file:
        file["posterior/sigma"][2, 17] *= 2
    with pytest.raises(bt.StorageError, match="damaged"):
        bt.load(saved)


@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.99])
def test_a_cut_off_file_is_refused(saved, share):
    saved.write_bytes(saved.read_bytes()[: int(share * saved.stat().st_size)])
    with pytest.raises(bt.StorageError, match="damaged"):
        bt.load(saved)


def test_other_netcdf_files_and_unwritable_places_are_explained(norway_fits, tmp_path):
    norway_fits[0].idata.to_netcdf(tmp_path / "plain.nc", engine="h5netcdf")
    with pytest.raises(bt.StorageError, match="not a fit saved by"):
        bt.load(tmp_path / "plain.nc")
    with pytest.raises(bt.StorageError, match="Cannot write"):
        norway_fits[0].save(tmp_path / "plain.nc" / "fit.nc")


def test_a_saved_fit_keeps_its_warnings(tmp_path):
    with pytest.warns(bt.BayesTFRWarning, match="too slow a fall") as caught:
        bt.LeeARMA().fit_plugin("Niger", draws=10).save(tmp_path / "fit.nc")
    assert bt.load(tmp_path / "fit.nc").cautions == [str(warning.message) for warning in caught]
