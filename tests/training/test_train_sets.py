"""The pools of the train sets, in scripts/."""

import corpus
import pytest
import train_sets
from harness import RATE, hiss


def test_other_shares_draw_on_the_same_clips_in_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(corpus, "DATA", tmp_path)
    monkeypatch.setattr(train_sets, "EVENTS", {"events/": 1})
    for folder in ("short", "events", "noise/train", "music/train", "rooms/train"):
        corpus.write(tmp_path / folder, [hiss(RATE)] * 2)
    corpus.write(tmp_path / "long", [hiss(2 * RATE)] * 5)
    even, uneven = (train_sets.read_sounds(RATE, {"short/": x, "long/": 1 - x}) for x in (0.5, 0.9))
    for pool in ("speech", "hissless", "events", "noise", "music"):
        assert set(map(id, getattr(even, pool))) == set(map(id, getattr(uneven, pool)))
    for sounds, share in ((even, 0.5), (uneven, 0.9)):
        lengths = list(map(len, sounds.speech))
        assert lengths.count(RATE) / len(lengths) == pytest.approx(share)
        assert list(map(len, sounds.hissless)) == lengths
