import numpy as np
import pytest
import soxr
from harness import CLEAN, NOISY, RATE, anmf, save

from anmf_cli import AnmfError, AnmfWarning, denoise, separate, train
from anmf_cli.audio.metrics import si_sdr
from anmf_cli.solver.psnr import psnr

pytestmark = pytest.mark.filterwarnings("ignore:this model scores")
QUICK = {"atoms": 6, "epochs": 30, "batch_size": 40, "init": "random"}


def stacked(model):
    return np.hstack(list(model.bases.values()))


@pytest.mark.parametrize("method", ["enmf", "nmf", "anmf", "dnmf", "d+anmf"])
def test_each_method_separates_matrices_into_parts_that_add_up(shapes, method):
    mixture = sum(shapes.values())
    model = train(
        sources=shapes, adversarial=mixture, paired=mixture, method=method, **QUICK | {"atoms": 12}
    )
    parts = separate(mixture, model=model)
    np.testing.assert_allclose(sum(parts.values()), mixture, atol=1e-5)
    assert (
        np.median(psnr(shapes["along"], parts["along"]))
        > np.median(psnr(shapes["along"], mixture / 2)) + 2
    )


@pytest.mark.parametrize(
    ("special", "general"),
    [
        ({"method": "nmf"}, {"method": "anmf", "adversarial_weight": 0}),
        ({"method": "nmf"}, {"method": "d+anmf", "adversarial_weight": 0, "supervised_weight": 0}),
        ({"method": "anmf"}, {"method": "d+anmf", "supervised_weight": 0}),
        ({"method": "dnmf"}, {"method": "d+anmf", "adversarial_weight": 0, "supervised_weight": 1}),
    ],
)
def test_the_special_cases_of_the_papers_table_coincide(shapes, special, general):
    data = {"sources": shapes, "paired": sum(shapes.values()), **QUICK}
    bases = stacked(train(**data, **special))
    np.testing.assert_array_equal(bases, stacked(train(**data, **general)))
    assert not np.allclose(bases, stacked(train(**data, method="d+anmf")))


def test_the_adversarial_term_makes_a_basis_fit_its_rival_worse(shapes):
    def error(weight):
        model = train(sources=shapes, adversarial_weight=weight, **QUICK | {"atoms": 20})
        projected = separate(shapes["across"], model=model, projection=True)["along"]
        return np.square(projected - shapes["across"]).sum()

    assert error(0.3) > 1.02 * error(0)


def test_three_sources_have_their_own_settings_and_losses(shapes):
    sources = shapes | {"dots": np.eye(36).reshape(36, 6, 6)}
    own = {
        "dots": {"atoms": 3, "adversarial_weight": 0},
        "along": {"adversarial_shares": {"dots": 0.9}},
    }
    model = train(
        sources=sources, config={"sources": own, **QUICK}, method="d+anmf", mixing="dirichlet"
    )
    assert [W.shape for W in model.bases.values()] == [(36, 6), (36, 6), (36, 3)]
    assert {len(values) for values in model.losses.values()} == {30}
    assert "along/adversarial" in model.losses and "dots/adversarial" not in model.losses
    assert "dots/supervised" in model.losses


def test_a_missing_source_is_learned_from_the_mixtures(shapes):
    mixture, config = sum(shapes.values()), {"sources": {"across": {}}, **QUICK, "epochs": 100}
    model = train(sources={"along": shapes["along"]}, adversarial=mixture, config=config)
    found = separate(mixture, model=model)["across"]
    assert (
        np.median(psnr(shapes["across"], found))
        > np.median(psnr(shapes["across"], mixture / 2)) + 5
    )


def test_a_warm_start_goes_on_from_the_model(shapes):
    first = train(sources=shapes, method="nmf", **QUICK)
    again = train(sources=shapes, start=first, epochs=1, seed=5)
    fresh = train(sources=shapes, method="nmf", **QUICK | {"epochs": 1})
    assert again.losses["along/weak"][0] < fresh.losses["along/weak"][0]


def test_the_seed_decides_the_result(shapes):
    first, again, other = (stacked(train(sources=shapes, seed=seed, **QUICK)) for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.allclose(first, other)


@pytest.mark.parametrize(
    "data",
    [
        {"method": "nmf"},
        {"method": "anmf", "noise": "noise"},
        {"paired": "noisy", "method": "d+anmf"},
        {"method": "dnmf", "noise": "noise"},
    ],
)
def test_each_kind_of_supervision_gives_a_denoiser(folders, data):
    model = train("speech", atoms=24, **data)
    assert model.sources == ("speech", "noise")
    assert si_sdr(CLEAN, denoise(NOISY, RATE, model=model)) > si_sdr(CLEAN, NOISY) + 2


def test_a_folder_may_mix_rates_channels_and_levels():
    for index, (clip, rate) in enumerate(
        zip(np.array_split(CLEAN, 3), (8000, 44_100, 16_000), strict=True)
    ):
        samples = soxr.resample(clip, RATE, rate) * 0.01**index
        save(f"speech/{index}.wav", np.stack([samples, -samples], axis=1), rate, "FLOAT")
    for settings in ({"method": "nmf"}, {"steps": 2}):
        assert si_sdr(CLEAN, denoise(NOISY, RATE, model=train("speech", **settings))) > 9


@pytest.mark.parametrize("settings", [{"method": "anmf", "max_frames": 200}, {"steps": 2}])
@pytest.mark.filterwarnings("ignore:using 200")
def test_training_from_features_equals_training_from_audio(folders, settings):
    for name in ("speech", "noisy"):
        anmf("extract-features", name, "-o", f"{name}.npz")
    direct, stored = (
        train(f"speech{end}", adversarial=f"noisy{end}", **settings) for end in ("", ".npz")
    )
    np.testing.assert_allclose(stacked(direct), stacked(stored), atol=1e-6)
    for name, values in direct.losses.items():
        np.testing.assert_allclose(values, stored.losses[name], rtol=1e-6)


def test_features_with_other_settings_are_an_error_that_names_both(folders):
    anmf("extract-features", "speech", "--config", "paper-audio", "-o", "f.npz")
    with pytest.raises(AnmfError, match=r"f\.npz.*n_fft 512.*n_fft 768"):
        train("f.npz", method="nmf")
    assert "n_fft 512" in anmf("separate", "f.npz", "-o", "parts", code=1).stderr


def test_sampling_frames_is_announced(folders):
    with pytest.warns(AnmfWarning, match="using 100 of"):
        train("speech", method="nmf", max_frames=100, epochs=1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sources": {"a": -np.ones((3, 3))}}, "negative"),
        ({"sources": {"a": np.ones((3, 3)), "b": np.ones((3, 4))}}, "different sizes"),
        ({"speech": "speech", "noise": np.ones((3, 3))}, "one kind"),
        ({"speech": "speech", "method": "dnmf"}, "--paired"),
        (
            {"speech": "speech", "paired": "noise", "method": "dnmf"},
            "no recording of the same name",
        ),
        ({"sources": {"a": np.ones((3, 3))}, "method": "deep"}, "two or more voices"),
        ({"noise": "noise"}, "needs some speech"),
    ],
)
def test_data_that_cannot_train_says_why(folders, arguments, message):
    with pytest.raises(AnmfError, match=message):
        train(**arguments)


@pytest.mark.parametrize("given", ["noise", "adversarial", "noise adversarial"])
@pytest.mark.parametrize("speaker", ["1673", "1272"])
def test_at_the_defaults_anmf_is_no_worse_than_nmf(shared, speaker, given):
    task = shared.adaptation_task(speaker)
    data = {key: {"noise": task.noise, "adversarial": task.noisy}[key] for key in given.split()}
    plain, adversarial = (
        np.mean([si_sdr(s, denoise(x, RATE, model=model)) for s, x in task.test])
        for model in (
            train(task.clean, **data, sample_rate=RATE, method=m) for m in ("nmf", "anmf")
        )
    )
    assert adversarial >= plain
