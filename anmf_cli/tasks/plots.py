"""Pictures of models and recordings, through the `plot` extra."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from anmf_cli.audio.stft import Stft
from anmf_cli.formats.model import Model
from anmf_cli.formats.recordings import Recordings
from anmf_cli.system.arrays import Array
from anmf_cli.system.atomic import check_writable, replacing
from anmf_cli.system.errors import AnmfError, require_extra
from anmf_cli.tasks.inspect import loss_curve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SPECTROGRAM_SECONDS = 30

_LOSSES_ACROSS = 4
_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def check_plot(path: Path) -> None:
    """Fail before the work starts if the picture could not be saved."""
    require_extra("plot", "matplotlib", "librosa")
    if path.suffix.lower() not in _FORMATS:
        raise AnmfError(f"cannot write {path}: use one of {' '.join(_FORMATS)}")
    check_writable(path)


def new_figure(width: float, height: float) -> Figure:
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained")


def save_figure(figure: Figure, path: Path) -> None:
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=100)


def plot_spectrograms(clips: dict[str, tuple[Array, int]], path: Path) -> None:
    """One panel for each title, from its samples (channels, length) and rate, on one scale."""
    require_extra("plot", "numba")  # librosa loads it late, and it refuses a newer NumPy.
    from librosa.display import specshow

    figure = new_figure(9, 0.5 + 2.2 * len(clips))
    panels = figure.subplots(len(clips), sharex=True, squeeze=False)[:, 0]
    top = None
    for panel, (title, (samples, rate)) in zip(panels, clips.items(), strict=True):
        stft = Stft(n_fft=512, hop_length=128, window="hann").at(rate)
        level = 10 * np.log10((abs(stft.forward(samples)) ** 2).mean(axis=0).T + 1e-20)
        top = level.max() if top is None else top
        image = specshow(
            level - top, sr=rate, hop_length=stft.hop_length, x_axis="s", y_axis="hz", ax=panel,
            vmin=-75, vmax=0, cmap="magma", rasterized=True,
        )  # fmt: skip
        panel.set_title(title, parse_math=False)
        panel.label_outer()
    figure.colorbar(image, ax=list(panels), label="dB")
    save_figure(figure, path)


def plot_recordings(recordings: Recordings, path: Path) -> None:
    plot_spectrograms(
        {one.name: one.read(SPECTROGRAM_SECONDS) for one in recordings.members[:4]}, path
    )


def plot_model(model: Model, path: Path) -> None:
    """Each source's basis above, and the curve of each term of the loss below."""
    bases = {name: W for name, W in model.bases.items() if W.size}
    loss_rows = math.ceil(len(model.losses) / _LOSSES_ACROSS)
    heights = [4, 1 + 1.5 * loss_rows] if loss_rows else [4]
    figure = new_figure(max(9, 4 * len(bases)), sum(heights))
    rows: Any = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)
    for panel, (name, W) in zip(
        rows[0, 0].subplots(1, len(bases), squeeze=False)[0], bases.items(), strict=True
    ):
        _draw_basis(panel, W / (W.max(axis=0) + 1e-30), model)
        panel.set_title(f"{name}: {W.shape[1]} atoms", parse_math=False)
    if model.losses:
        across = math.ceil(len(model.losses) / loss_rows)
        for place, (name, values) in enumerate(model.losses.items(), 1):
            panel = rows[1, 0].add_subplot(loss_rows, across, place)
            panel.plot(*loss_curve(values, model.method))
            panel.set_xlabel("step" if model.unrolled else "epoch")
            panel.set_title(f"loss: {name}", parse_math=False, fontsize=10)
    save_figure(figure, path)


def _draw_basis(panel: Any, W: Array, model: Model) -> None:
    rows, atoms = W.shape
    side = round(rows**0.5)
    if not model.is_audio and side * side == rows:  # Square images, laid out as tiles.
        across = int(np.ceil(atoms**0.5))
        tiles = np.pad(W.T, ((0, -atoms % across), (0, 0))).reshape(-1, across, side, side)
        panel.imshow(tiles.swapaxes(1, 2).reshape(-1, across * side), cmap="gray_r")
        panel.set_axis_off()
        return
    edges = model.unrolled.band_edges if model.unrolled else np.arange(rows + 1)
    unit = model.config.sample_rate / model.config.n_fft if model.is_audio else 1
    by_centre = np.argsort(np.arange(rows) @ W / (W.sum(axis=0) + 1e-30))
    panel.pcolormesh(
        np.arange(atoms + 1), edges * unit, W[:, by_centre] ** 0.5, cmap="magma", rasterized=True
    )
    panel.set(xlabel="atom", ylabel="Hz" if model.is_audio else "row")
