"""The loss for transcripts, in scripts/, on an encoder with random weights."""

from importlib.util import find_spec

import numpy as np
import pytest
from harness import CLEAN, NOISY, RATE, need

from anmf_cli.solver.unrolled.gradients import value_and_gradient
from anmf_cli.training.objective import Objective
from anmf_cli.training.studio import Sounds, Studio, Variety

LENGTH = 2 * RATE


@pytest.fixture(scope="module")
def recogniser():
    need(find_spec("torch") and find_spec("transformers"), "pip install --group refining")
    import torch
    import transformers
    from recognition import Recogniser

    torch.manual_seed(0)
    config = transformers.WhisperConfig(
        d_model=48, encoder_layers=2, decoder_layers=0, encoder_ffn_dim=64, init_std=0.1,
        max_source_positions=200,
    )  # fmt: skip
    filters = transformers.WhisperFeatureExtractor().mel_filters
    return Recogniser(transformers.WhisperModel(config).encoder, filters)


def test_the_features_are_those_of_the_librarys_encoder(recogniser):
    import torch
    from transformers import WhisperFeatureExtractor

    samples = NOISY[: 4 * RATE]
    given = WhisperFeatureExtractor(chunk_length=4)(samples, sampling_rate=RATE).input_features
    expected = recogniser.encoder(torch.tensor(given).to(recogniser.encoder.dtype))[0].float()
    levels = recogniser.levels(torch.tensor(samples[None]))[..., :-1]
    assert (recogniser.features(levels, levels.max()) - expected).norm() < 0.02 * expected.norm()


def test_a_step_down_the_gradient_comes_nearer_and_noise_alone_is_left_out(recogniser):
    speech, output = (
        np.stack([CLEAN[:LENGTH], np.zeros(LENGTH, "f4")]),
        np.stack([NOISY[:LENGTH]] * 2),
    )
    distance, gradient = recogniser.distance(output, speech)
    step = gradient * (0.02 * distance / np.vdot(gradient, gradient))
    assert 0.97 < recogniser.distance(output - step, speech)[0] / distance < 0.995
    assert not gradient[1].any()
    assert recogniser.distance(speech + 0.01 * output, speech)[0] == 0


def test_the_objective_adds_it_to_the_loss_and_to_the_gradient(recogniser, bundled):
    from recognition import RecognisedObjective

    plain = Objective(bundled.unrolled, Studio(Sounds([CLEAN]), bundled.config.stft, Variety()))
    batch = plain.draw(np.random.default_rng(0), 2)
    (less, usual), (more, pulled) = (
        value_and_gradient(lambda p, f=f: f(p, batch), {"offset": plain.model.parameters["offset"]})
        for f in (plain, RecognisedObjective(plain, recogniser))
    )
    assert more > less + 1
    assert pulled["offset"].dtype == np.float32
    assert not np.allclose(pulled["offset"], usual["offset"], atol=1e-3)
