"""Writing the STFTs of recordings to a features file."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from anmf_cli.audio.stft import Stft
from anmf_cli.formats.features import Clip, save_features
from anmf_cli.formats.recordings import Recording, StoredClip, list_recordings
from anmf_cli.system.arrays import Array
from anmf_cli.system.errors import AnmfError
from anmf_cli.system.progress import Progress, no_progress


def extract_features(
    inputs: Sequence[Path], output: Path, stft: Stft, progress: Progress = no_progress
) -> int:
    """Return the number of clips. Where names clash, they all start with their input's name."""
    found = [(path, one) for path in inputs for one in list_recordings(path)]
    named = {one.name: one for _, one in found}
    if len(named) < len(found):
        named = {}
        for path, one in found:
            is_alone = path == one.path and not isinstance(one, StoredClip)
            folder = path.resolve().parent if is_alone else path.resolve()
            if (first := named.setdefault(f"{folder.name}/{one.name}", one)) is not one:
                raise AnmfError(f"{first} and {one} would get the same name")
    save_features(output, stft, _clips(named, stft, progress))
    return len(named)


def _clips(
    named: dict[str, Recording], stft: Stft, progress: Progress
) -> Iterator[tuple[Clip, Array]]:
    for done, (name, recording) in enumerate(named.items()):
        progress("Extracting", done, len(named))
        samples, rate = recording.read()
        if not samples.size:
            raise AnmfError(f"{recording} has no samples")
        yield Clip(name, samples.shape[1], stft.at(rate)), stft.at(rate).forward(samples)
