"""Putting a compressed file together from the new sound and all else that the original had."""

import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

from anmf_cli.audio.byte_source import ByteSource
from anmf_cli.audio.channels import bare_encoder
from anmf_cli.audio.codings import Coding
from anmf_cli.audio.ffmpeg import containers, translating
from anmf_cli.audio.ffmpeg.muxing import Muxer
from anmf_cli.audio.native import flac, framing, id3, itunes, matroska, ogg, xing
from anmf_cli.audio.native.graft import Graft
from anmf_cli.audio.sound import AudioInfo, Encoder, Origin
from anmf_cli.audio.targets import Target
from anmf_cli.system.arrays import Array

FRAMED_FORMS = ("aac", "ac3", "eac3", "mp3", "tta", "wv")

_MASK_COMMENT = b"WAVEFORMATEXTENSIBLE_CHANNEL_MASK="

Track = tuple[AudioInfo, Coding]


@dataclass(frozen=True)
class _Staged:
    """Each track is encoded into a scratch file, and `assemble` makes the output from those."""

    encoders: list[Encoder]
    assemble: Callable[[], None]

    def write(self, block: Array, track: int = 0) -> None:
        self.encoders[track % len(self.encoders)].write(block, track * (len(self.encoders) == 1))

    def finish(self) -> None:
        for encoder in self.encoders:
            encoder.finish()
        self.assemble()


@dataclass(frozen=True)
class Assembly:
    file: BinaryIO
    folder: Path
    """For scratch files: the output's, which has the room."""
    target: Target
    tracks: Sequence[Track]
    origin: Origin | None
    stack: ExitStack

    def encoder(self) -> Encoder:
        encoder = self._of_form()
        if self.target.muxer == "mp3":
            return _Staged([encoder], lambda: xing.correct_delay(self.file))
        return encoder

    def _of_form(self) -> Encoder:
        form, codec = self.target.form, self.tracks[0][1].codec
        if form == "flac":
            return self._staged(self._flac)
        if form == "ogg" and codec in ("opus", "vorbis"):
            return self._staged(self._ogg)
        if self.own and form in FRAMED_FORMS:
            own = self.own
            return self._staged(
                lambda sound: framing.write_framed(self.file, sound, own.metadata())
            )
        if self.own and form in ("mov", "mp4"):
            with suppress(ValueError):
                return self._grafted(self.own)
        if any(coding.codec == "vorbis" for _, coding in self.tracks):
            return self._remuxed()
        return self._muxed()

    @property
    def own(self) -> Origin | None:
        """The origin, if it is of the target's format."""
        return self.origin if self.origin and self.origin.form == self.target.form else None

    def _staged(self, assemble: Callable[[ByteSource], None]) -> Encoder:
        encoder, scratch = self._scratch(self.tracks[0])
        return _Staged([encoder], lambda: assemble(scratch))

    def _scratch(self, track: Track, **options: str) -> tuple[Encoder, ByteSource]:
        file = self.stack.enter_context(tempfile.TemporaryFile(dir=self.folder))  # noqa: SIM115
        info, coding = track
        return bare_encoder(file, self.target, info, coding, self.stack, **options), ByteSource(
            file
        )

    def _flac(self, sound: ByteSource) -> None:
        info = self.tracks[0][0]
        texts: list[bytes] = []
        blocks: list[flac.Block] = []
        if self.own:
            self.file.writelines(map(id3.without_stale, framing.leading_tags(self.own.metadata())))
            blocks, _ = flac.read_blocks(self.own.metadata())
            texts = flac.comments_in(blocks)
        else:
            if self.origin:
                with self.origin.opened() as original:
                    texts, blocks = translating.flac_metadata(original, info)
            texts += [_MASK_COMMENT + b"0x%X" % info.channel_mask] * bool(info.channel_mask)
        flac.write_flac(self.file, sound, info, texts, blocks)

    def _ogg(self, sound: ByteSource) -> None:
        texts = ogg.read_comments(self.own.metadata()) if self.own else None
        if texts is None and self.origin:
            with self.origin.opened() as original:
                texts = translating.ogg_comments(original, self.tracks[0][0])
        ogg.write_ogg(self.file, sound, texts or [])

    def _grafted(self, origin: Origin) -> Encoder:
        graft = Graft(origin.metadata())
        with origin.opened() as original:
            ids = [original.streams[info.stream].id for info, _ in self.tracks]
            has_picture = not all(map(containers.is_cover, original.streams.video))
        if (has_picture and self.target.holds != "video") or not set(ids) <= set(graft.tracks):
            raise ValueError("the tracks have to be picked")
        scale = str(graft.timescale)
        encoders, sounds = zip(
            *(self._scratch(t, movie_timescale=scale) for t in self.tracks), strict=True
        )

        def assemble() -> None:
            try:
                for track_id, sound in zip(ids, sounds, strict=True):
                    graft.replace(track_id, sound)
            except (IndexError, ValueError) as error:
                raise OSError(f"the index of {origin.name} is damaged") from error
            graft.write(self.file)

        return _Staged(list(encoders), assemble)

    def _remuxed(self) -> Encoder:
        """PyAV has no good Vorbis encoder, so the sound is encoded first and then copied."""
        staged = [self._scratch((replace(info, start=0), coding)) for info, coding in self.tracks]

        def assemble() -> None:
            opened = (containers.open_container(sound, "the new sound") for _, sound in staged)
            self._muxed(list(map(self.stack.enter_context, opened))).finish()

        return _Staged([encoder for encoder, _ in staged], assemble)

    def _muxed(self, ready: Sequence[Any] = ()) -> Encoder:
        original = self.origin and self.stack.enter_context(self.origin.opened())
        options = {"write_id3v2": "1"} if self.target.form in ("aac", "aiff") else {}
        if self.own and self.target.form == "mpegts":  # Camcorders put a time before each packet.
            is_timed = self.own.source.at(4, 1) == self.own.source.at(196, 1) == b"G"
            options = {"mpegts_m2ts_mode": str(int(is_timed)), "mpegts_copyts": "1"}
        tags = {}
        if original and self.target.form in ("mov", "mp4"):
            tags = translating.freeform_tags(original, [info.stream for info, _ in self.tracks])
            if tags and self.target.form == "mov":
                options, tags = {"movflags": "use_metadata_tags"}, {}
        muxer = Muxer(self.file, self.target, self.tracks, original, self.stack, ready, **options)
        if tags:
            return _Staged([muxer], lambda: itunes.add_freeform(self.file, tags))
        if original and self.target.form == "matroska" and self.target.holds == "video":
            shapes = containers.pixel_shapes(original)
            if set(shapes) - {1}:
                return _Staged([muxer], lambda: matroska.set_pixel_shapes(self.file, shapes))
        return muxer
