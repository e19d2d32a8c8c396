"""The steps that a deep model takes on a user's material."""

from dataclasses import dataclass, field, replace

from anmf_cli.formats.config import Config
from anmf_cli.formats.model import Model, Unrolled, deep_model
from anmf_cli.solver.unrolled.descent import Descent
from anmf_cli.system.progress import Progress
from anmf_cli.training import deep
from anmf_cli.training.adversary import adversarial_gradient
from anmf_cli.training.clatter import made_up_events
from anmf_cli.training.material import Material
from anmf_cli.training.objective import Objective
from anmf_cli.training.perception import Emphasis
from anmf_cli.training.strangers import read_strangers
from anmf_cli.training.studio import Sounds, Studio, Variety

# With so much speech, half the voices are guests, and a round keeps half the way that it went.
_HALF_TRUSTED_SECONDS = 20
_FEWEST_GUESTS = 0.2  # With fewer, a model learns to take other people for noise.
_WITH_NOISE = Variety(stretch=0.15, events=0.08, recorded_noise=0.95, snr=(-5.0, 14.0))
_WITHOUT_NOISE = Variety(stretch=0.3)
_ADAPTING = replace(_WITH_NOISE, events=0.15)
# A refiner would take most of the time, the clips have no treble to retouch, and the forecasts
# fit themselves to each recording. Only those gain by a longer window.
_NOT_ADAPTED = {
    "refiner_layers": 0, "retouch_layers": 0, "note_bands": 0, "tail_bands": 0, "window_span": 1,
}  # fmt: skip
# About what the offline models ended with. Other weights would spend steps on undoing that. But
# the default's whole charge for contested speech takes away all the gain on one of the tasks.
_OFFLINE_EMPHASIS = Emphasis(disturbance=28, intelligibility=46, deletion=1200, contested=0.06)


@dataclass(frozen=True)
class Course:
    config: Config
    progress: Progress
    losses: list[float] = field(default_factory=list)
    """Of each step so far."""

    def adapted(self, start: Model, given: Material, found: Material) -> Unrolled:
        """A deep start, which is still to keep all voices. `found` is `given` as it hears that.

        What the start takes for speech is missing from the noise that it finds, and is just what
        is to be learned. So with noisy recordings half the steps go to a second round, which sets
        out again with the noise as the first one's model finds it.
        """
        config, rate, own = self.config, self.config.sample_rate, start.unrolled
        assert own
        heard = found.speech_seconds(rate)
        trust = heard / (heard + _HALF_TRUSTED_SECONDS)
        guests = Studio(Sounds(read_strangers(rate)), config.stft, Variety())
        usual = _ADAPTING if found.noise else Variety()
        variety = replace(usual, snr=found.snr or usual.snr, guests=max(_FEWEST_GUESTS, 1 - trust))
        emphasis = Emphasis() if start.is_causal else _OFFLINE_EMPHASIS

        def round_on(material: Material, steps: int) -> Unrolled:
            sounds = replace(material.sounds([])[0], events=made_up_events(rate))
            studio = Studio(sounds, config.stft, variety, guests)
            return self._trained(own, studio, emphasis, material, steps)

        later = config.steps // 2 if given.noisy else 0
        first = round_on(found, config.steps - later)
        # Most of what is learned comes early on the way, and most of what is forgotten late.
        model = own.towards(first, trust)
        if not later:
            return model
        second = round_on(given.heard_by(deep_model(start.config, model, {}), config.stft), later)
        # The chance faults of the two tend to cancel, so their mean is trusted further.
        return own.towards(first.towards(second, 0.5), (1 + trust) / 2)

    def taught(
        self, start: Model | None, material: Material, sounds: Sounds
    ) -> tuple[Unrolled, Unrolled]:
        """A model before and after it learns something new: whose voice it hears or, if there is
        no deep start, all that it knows."""
        config, learned = self.config, start.unrolled if start else None
        is_personal = config.only_this_voice or bool(sounds.voices)
        plain = _WITHOUT_NOISE if is_personal else Variety()
        if learned:
            sounds = replace(sounds, events=made_up_events(config.sample_rate))
        studio = Studio(sounds, config.stft, _WITH_NOISE if start and sounds.noise else plain)
        first = learned or deep.anmf_start(studio, config)
        # Every step is needed for the voices, and these heads know nothing of them.
        if is_personal:
            first = first.grown(voices=len(sounds.voices), echo_layers=0, **_NOT_ADAPTED)
        return first, self._trained(first, studio, Emphasis(), material, config.steps)

    def _trained(
        self, start: Unrolled, studio: Studio, emphasis: Emphasis, material: Material, steps: int
    ) -> Unrolled:
        own = start.grown(**_NOT_ADAPTED)
        # The clips have no treble to train its head on.
        descent = Descent({k: v for k, v in own.parameters.items() if not k.startswith("treble")})
        tau_A, noisy = self.config.source("speech").adversarial_weight, material.noisy
        rival = adversarial_gradient(own, studio, noisy, tau_A) if noisy and tau_A else None
        config = replace(self.config, steps=steps, seed=self.config.seed ^ len(self.losses))
        for loss in deep.descend(descent, Objective(own, studio, emphasis), config, rival):
            self.losses.append(loss)
            self.progress("Training", len(self.losses), self.config.steps)
        return replace(start, parameters=start.parameters | descent.parameters)
