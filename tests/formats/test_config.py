from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from harness import FIXTURES, ROOT, damaged

from anmf_cli import AnmfError
from anmf_cli.formats.config import Config, make_config
from anmf_cli.formats.toml_files import presets, read_settings

TEXT = (FIXTURES / "config-v1.toml").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_config_reads_the_same_however_it_was_saved(encoding, newline):
    Path("c.toml").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    config = make_config(read_settings("c.toml"))
    assert (config.method, config.atoms, config.source("noise").atoms) == ("d+anmf", 12, 5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("epoch = 3", "unknown key 'epoch'; did you mean 'epochs'"),
        ("tau_A = 3", "did you mean 'adversarial_weight'"),
        ("[sources.a]\natom = 3", "'sources.a.atom'; did you mean 'atoms'"),
        ("atoms = 0", "atoms must be a whole number from 1 to 4096, not 0"),
        ("atoms = true", "atoms must be"),
        ("sparsity = nan", "sparsity must be"),
        ("loss = 'l2'", "euclidean, kl"),
        ("adversarial_shares = {a = 0.7, b = 0.7}", "sum of adversarial_shares"),
        ("atoms = ", "not valid TOML"),
        pytest.param("#" * 2**21, "limit", id="huge"),
        pytest.param("a = " + "[" * 9000, "not valid TOML", id="deep"),
    ],
)
def test_a_mistake_is_named(text, message):
    Path("c.toml").write_text(text)
    with pytest.raises(AnmfError, match=f"c.toml.*{message}"):
        read_settings("c.toml")


def test_later_layers_win_even_over_a_sources_own_setting():
    first = {"atoms": 1, "sources": {"a": {"atoms": 2, "sparsity": 0.5}}}
    assert make_config(first).source("a").atoms == 2
    own = make_config(first, {"atoms": 3}).source("a")
    assert (own.atoms, own.sparsity) == (3, 0.5)


@pytest.mark.parametrize("name", presets())
def test_presets_load_by_name(name):
    assert make_config(read_settings(name)) == make_config(
        read_settings(ROOT / "configs" / f"{name}.toml")
    )


def test_every_key_is_documented():
    page = (ROOT / "docs" / "config.md").read_text(encoding="utf-8")
    assert [item.name for item in fields(Config) if f"`{item.name}`" not in page] == []


def test_random_damage_gives_a_named_error_or_a_config():
    rng = np.random.default_rng(0)
    for _ in range(300):
        Path("c.toml").write_bytes(damaged(TEXT.encode(rng.choice(["utf-8", "utf-16"])), rng))
        try:
            assert make_config(read_settings("c.toml"), origin="c.toml").atoms >= 1
        except AnmfError as error:
            assert "c.toml" in str(error)
