"""Files with all that real ones hold, made by ffmpeg, and ffprobe's account of them."""

import json
import re
import subprocess
from pathlib import Path

import numpy as np
from harness import NOISY_FILE, RATE, ffmpeg, tool

TITLE = "=[bold]Café: -take 1"
CHAPTERS = "".join(
    f"[CHAPTER]\nTIMEBASE=1/1000\nSTART={start}\nEND={start + 1000}\ntitle={title}\n"
    for start, title in ((0, "Één"), (1000, "Two"))
)
SOUND = ["-t", 3, "-i", NOISY_FILE]
PICTURE = ["-f", "lavfi", "-i", "testsrc2=d=3:s=64x48:r=10"]
FEATURES = {  # Inputs, and options with {} for the number of the input.
    "picture": (PICTURE, "-map {} -pix_fmt yuv420p"),
    "dub": (
        ["-f", "lavfi", "-i", "sine=d=3:r=48000"],
        "-map {} -metadata:s:a:1 language=fra -disposition:a:1 dub -disposition:a:0 default",
    ),
    "subtitles": (
        ["-i", "words.srt"],
        "-map {} -metadata:s:s:0 language=nld -disposition:s:0 forced",
    ),
    "chapters": (["-i", "chapters.txt"], "-map_chapters {}"),
    "cover": (["-i", "cover.png"], "-map {} -c:v copy -disposition:v attached_pic"),
    "font": ([], "-attach words.srt -metadata:s:t:0 mimetype=font/ttf"),
    "poster": ([], "-attach cover.png -metadata:s:t:0 mimetype=image/png"),
    "language": ([], "-metadata:s:a:0 language=deu -metadata:s:a:0 title=Mic"),
}

# What follows from encoding the sound anew, or only describes how the file is packed.
_MAY_CHANGE = re.compile(
    r"(?i)filename$|size$|bit_rate$|duration|start_(time|pts)|nb_frames|extradata|encoder|compatible_brands|software|probe_score"
    r"|initial_padding|^id$|frame_rate$|time_base"
)


def make(name, features="", options=""):
    """Three seconds of noisy speech, tagged, with these FEATURES and further ffmpeg options."""
    Path("words.srt").write_text("1\n00:00:01,000 --> 00:00:02,000\nhello\n")
    Path("chapters.txt").write_text(";FFMETADATA1\n" + CHAPTERS)
    if "cover" in features or "poster" in features:
        ffmpeg("-f", "lavfi", "-i", "color=red:s=16x16", "-frames:v", 1, "cover.png")
    inputs, words = [*SOUND], ["-map", "0"]
    for feature in features.split():
        own, text = FEATURES[feature]
        words += text.format(inputs.count("-i")).split()
        inputs += own
    tags = ["-metadata", f"title={TITLE}", "-metadata", "mood=calm", "-map_metadata", -1]
    if "chapters" in features:
        tags = tags[:-2]
    ffmpeg(*inputs, *words, *tags, *options.split(), name)
    return Path(name)


def probe(path):
    command = [tool("ffprobe"), "-v", "error", "-of", "json", "-show_streams", "-show_format"]
    return json.loads(subprocess.check_output([*command, "-show_chapters", path]))


def account(path):
    """All that ffprobe says, less what a new encoding may change."""

    def steady(value):
        if isinstance(value, dict):
            kept = {k.lower(): steady(v) for k, v in value.items() if not _MAY_CHANGE.match(k)}
            return {key: own for key, own in kept.items() if own != {} and "frame_rate" not in key}
        return [steady(item) for item in value] if isinstance(value, list) else value

    return steady(probe(path))


def tags_of(path):
    facts = probe(path)
    tags = facts["streams"][0].get("tags", {}) | facts["format"].get("tags", {})
    return {key.lower(): text for key, text in tags.items()}


def packets(path, stream):
    """Each packet's time in milliseconds, and its hash."""
    command = [tool("ffprobe"), "-v", "error", "-of", "json", "-select_streams", str(stream)]
    command += ["-show_entries", "packet=pts_time,data_hash", "-show_data_hash", "md5", path]
    found = json.loads(subprocess.check_output(command))["packets"]
    return [(1000 * float(one.get("pts_time", 0)), one["data_hash"]) for one in found]


def as_played(path, *flags, track=0):
    """A track at 16 kHz, with silence wherever its timestamps leave any."""
    on_timeline = f"aresample={RATE}:async=1:min_hard_comp=0.01:first_pts=0"
    return np.frombuffer(
        ffmpeg(
            *flags,
            "-i",
            path,
            "-map",
            f"0:a:{track}",
            "-af",
            on_timeline,
            "-ac",
            1,
            "-f",
            "f32le",
            "-",
        ),
        "f4",
    )


def lag(before, after):
    """In milliseconds."""
    cross = np.fft.irfft(np.fft.rfft(after, 2**18) * np.fft.rfft(before, 2**18).conj())
    return 1000 * min(cross.argmax(), 2**18 - cross.argmax()) / RATE
