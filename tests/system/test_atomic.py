import os
from pathlib import Path

import pytest

from anmf_cli.system.atomic import replacing


@pytest.mark.parametrize("mode", [0o600, 0o640, 0o666])
def test_a_draft_has_the_old_files_mode_and_owner_from_the_start(mode):
    path = Path("old")
    path.touch()
    path.chmod(mode)
    if os.geteuid() == 0:
        os.chown(path, 1234, 4321)
    old = path.stat()
    with replacing(path) as file:
        draft = os.fstat(file.fileno())
    for new in (draft, path.stat()):
        assert (new.st_mode, new.st_uid, new.st_gid) == (old.st_mode, old.st_uid, old.st_gid)


def test_a_new_file_follows_the_umask_and_a_link_stays_a_link():
    Path("plain").touch()
    Path("link").symlink_to("new")
    with replacing(Path("link")) as file:
        file.write(b"x")
    assert Path("link").is_symlink() and Path("new").read_bytes() == b"x"
    assert Path("new").stat().st_mode == Path("plain").stat().st_mode
