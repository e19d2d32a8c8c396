import io
import zipfile
from pathlib import Path

import numpy as np
import pytest

from anmf_cli import AnmfError
from anmf_cli.formats.archive import Archive


def test_an_array_of_a_format_that_numpy_does_not_know_is_refused():
    file = io.BytesIO()
    np.lib.format.write_array(file, np.arange(3), version=(2, 0))
    with zipfile.ZipFile("a.npz", "w") as written:
        written.writestr("known.npy", file.getvalue())
        written.writestr("unknown.npy", file.getvalue().replace(b"NUMPY\2", b"NUMPY\7"))
    archive = Archive(Path("a.npz"), "a model", 2**20)
    assert archive.array("known", "i").tolist() == [0, 1, 2]
    with pytest.raises(AnmfError, match=r"a\.npz is damaged"):
        archive.array("unknown", "i")
