"""`anmf inspect`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from anmf_cli.audio.stft import Stft
from anmf_cli.cli import console, options
from anmf_cli.cli.options import argument, option
from anmf_cli.formats.model import load_model
from anmf_cli.formats.recordings import list_recordings


def inspect(
    file: Annotated[
        Path | None, argument("FILE", "A model or features. Default: the model in use.")
    ] = None,
    plot: Annotated[
        Path | None, option("--plot", "PNG", "Draw the bases and losses, or some clips.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Show what a model or a features file holds."""
    from anmf_cli.tasks import plots
    from anmf_cli.tasks.inspect import describe

    path = file or options.choose_model(None)
    facts = describe(path)
    is_model = facts["kind"] == "model"
    if plot:
        plots.check_plot(plot)
        if is_model:
            plots.plot_model(load_model(path), plot)
        else:
            plots.plot_recordings(list_recordings(path), plot)
        console.say(f"Wrote {plot}")
    if as_json:
        console.print_json(facts)
        return
    lines = [(facts["kind"], f"format version {facts['format_version']}")]
    lines += [("stft", str(Stft(**facts["stft"])))] if facts["stft"] else []
    lines += _model_lines(facts) if is_model else _clip_lines(facts["clips"])
    width = max(len(label) for label, _ in lines)
    with console.to_stdout():
        for label, text in lines:
            print(console.printable(f"{label:{width}}  {text}"))


def _model_lines(facts: dict[str, Any]) -> Iterator[tuple[str, str]]:
    from anmf_cli.tasks.inspect import loss_curve

    yield "method", facts["method"]
    if facts["config"]["only_this_voice"]:
        yield "keeps", "one voice, and silences everyone else"
    if facts["live"]:
        yield "live", "yes"
    for name, size in facts["sources"].items():
        yield f"source {name}", f"{size['atoms']} atoms of {size['rows']} rows"
    unit = "step" if facts["method"] == "deep" else "epoch"
    for name, values in facts["losses"].items():
        if values:
            _, curve = loss_curve(values, facts["method"])
            yield (
                f"loss {name}",
                f"{curve[0]:.4g} to {curve[-1]:.4g} in {console.counted(len(values), unit)}",
            )
    for name, score in facts["held_out"].items():
        yield (
            f"held out, {name.replace('_', ' ')}",
            f"{score:.2f} dB" + " SI-SDR" * ("falls" not in name),
        )


def _clip_lines(clips: list[dict[str, Any]]) -> Iterator[tuple[str, str]]:
    seconds = [clip["length"] / clip["sample_rate"] for clip in clips]
    yield "clips", f"{len(clips)}, {sum(seconds):.1f} s in all"
    for clip, duration in zip(clips, seconds, strict=True):
        yield "clip", f"{clip['name']}: {duration:.2f} s at {clip['sample_rate']} Hz"
