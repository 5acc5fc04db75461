"""What is kept on disk from one run to the next."""

from topomatch.compute import cache_folders, lasting


def test_a_value_is_made_once_and_again_when_its_file_is_damaged_or_the_engine_changes(monkeypatch, tmp_path):
    for module in (cache_folders, lasting):
        monkeypatch.setattr(module, "cache_folders", lambda _: [tmp_path])
    make = iter(range(9)).__next__
    assert [lasting.lasting(name, make) for name in "aba"] == [0, 1, 0]
    (tmp_path / "a.kept").write_bytes((tmp_path / "a.kept").read_bytes()[:-1])
    assert [lasting.lasting(name, make) for name in "aab"] == [2, 2, 1]
    monkeypatch.setattr(lasting, "_engine_digest", lambda: b"another")
    assert lasting.lasting("b", make) == 3
