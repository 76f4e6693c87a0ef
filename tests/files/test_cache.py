import pytest

from sirsc.files.cache import remembered


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SIRSC_CACHE", str(tmp_path / "cache"))
    assert remembered("entry", "recipe", lambda: b"first") == b"first"
    return tmp_path / "cache"


def test_a_result_is_kept_until_its_recipe_changes(folder):
    assert remembered("entry", "recipe", lambda: b"second") == b"first"
    assert remembered("entry", "other recipe", lambda: b"third") == b"third"


@pytest.mark.parametrize(
    "harm",
    [
        lambda folder: (folder / "entry").write_bytes((folder / "entry").read_bytes()[:-1]),
        lambda folder: (folder / "entry").chmod(0o666),
        lambda folder: folder.chmod(0o777),
        lambda folder: folder.rename(folder.with_name("moved")) and folder.touch(),
    ],
    ids=["damaged", "shared file", "shared folder", "no folder"],
)
def test_what_cannot_be_trusted_is_built_again(folder, harm):
    harm(folder)
    assert remembered("entry", "recipe", lambda: b"second") == b"second"
