import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from harness import ROOT

from anmf_cli import load_model

# Compiling the refiner would take longer than all the steps.
ENVIRONMENT = {"PYTHONPATH": f"{ROOT / 'scripts'}:{ROOT / 'tests'}", "TORCHDYNAMO_DISABLE": "1"}
SMALL = """
import sys, harness, forecasts, train_bundled as t
t.CHECKPOINT_STEPS, forecasts._BATCHES = 2, 2
t._sounds = lambda rate, _: t.Sounds([harness.CLEAN.repeat(rate // harness.RATE)])
t.train_sets.favouring = lambda sounds, *names: sounds
t._RECOGNISING, t._recognised = (), lambda objective: objective  # It would download a model.
if not t.find_spec("torch"):
    from anmf_cli.solver.unrolled.refiner import refiner_layers
    t.training_layers = lambda: refiner_layers
"""
# Python's collector seldom gets to old objects, so it is not left to come by itself.
FRUGAL = """
import gc, weakref
make, alive = t._objective, weakref.WeakSet()
def watched(stage, *arguments):
    assert not alive, f"before {stage.name}, an earlier stage's mixtures are still held"
    objective = make(stage, *arguments)
    if stage.part in ("retouch", "note", "tail"):
        alive.add(objective)
    return objective
t._objective = watched
gc.disable()
"""
# It leaves the checkpoints of a run that was stopped before the last step of each stage.
STOPPED = "save = t._save; t._save = lambda *given: given[0].steps == 2 and save(*given)"


def rebuild(arguments, first=""):
    program = f"{SMALL}\n{first}\nt.main()"
    words = [sys.executable, "-c", program, "--steps", "3", *arguments.split()]
    return subprocess.check_output(words, env=os.environ | ENVIRONMENT)


def test_the_script_frees_each_stage_and_resumes_to_the_same_result_in_threads():
    whole = rebuild("--checkpoints c --output whole", FRUGAL + STOPPED)
    resumed = rebuild("--checkpoints c --output resumed", "t.forked = t.nullcontext")
    assert whole.count(b"step 2") == resumed.count(b"step 3") == 45 and b"step 2" not in resumed
    rebuild("--checkpoints c --output again", "del t._objective")  # No step is taken twice.
    for name in ("speech.npz", "best.npz", "live.npz"):
        assert len({Path(one, name).read_bytes() for one in ("whole", "resumed", "again")}) == 1
        made, shipped = (load_model(Path(one, name)) for one in ("whole", ROOT / "anmf_cli/data"))
        assert made.unrolled.layout == shipped.unrolled.layout


def test_without_pytorch_the_offline_models_are_refused_before_any_training(capfd):
    missing = "t._RECOGNISING = ('no_such_package',)"
    for name in ("bundled", "best"):
        with pytest.raises(subprocess.CalledProcessError):
            rebuild(f"--checkpoints c --output made --only {name}", missing)
        assert "need PyTorch" in capfd.readouterr().err and not Path("c").exists()
    rebuild("--checkpoints c --output made --only live", missing)
    assert Path("made", "live.npz").exists()


def test_a_stage_ends_part_of_the_way_from_its_start_or_from_its_anchor():
    program = f"""{SMALL}
models = dict(start=t.load_model(t.STARTS["bundled-v2"]))
for name, reach, anchor in (("whole", 1, None), ("near", 0.25, None), ("far", 0.25, "near")):
    stage = t.Stage(name, "start", 2, 0.1, 0, reach=reach, anchor=anchor)
    models[name] = t.run(stage, models.get, t.Path("shared.npz"))
t.np.save("ends", [model.unrolled.parameters["offset"] for model in models.values()])
"""
    subprocess.run([sys.executable, "-c", program], env=os.environ | ENVIRONMENT, check=True)
    start, whole, near, far = np.load("ends.npy")
    assert not np.allclose(start, whole, atol=0.04)
    assert np.allclose(near, 0.75 * start + 0.25 * whole, atol=2e-3)  # They are half precision.
    assert np.allclose(far, 0.75 * near + 0.25 * whole, atol=2e-3)


@pytest.mark.skipif(sys.platform != "linux", reason="training forks only on Linux")
def test_forked_workers_are_other_processes_and_end_when_their_parent_is_killed():
    program = """
import os, signal
from forking import forked
with forked(os.getpid) as one, forked(os.getpid) as other:
    print(one(), other(), os.getpid(), flush=True)
    os.kill(os.getpid(), signal.SIGKILL)
"""
    # The workers share the pipes, so this returns only once they have ended too.
    done = subprocess.run(
        [sys.executable, "-c", program], env=os.environ | ENVIRONMENT, capture_output=True,
        timeout=120,
    )  # fmt: skip
    assert (done.returncode, done.stderr) == (-signal.SIGKILL, b"")
    assert len(set(done.stdout.split())) == 3


@pytest.mark.skipif(sys.platform != "linux", reason="training forks only on Linux")
def test_what_one_worker_has_cached_is_not_computed_again_by_another():
    program = """
import os
from forking import forked, shared_cache
cached = shared_cache(lambda key: [key, os.getpid()], range(5, 9), (2,))
with forked(cached) as one, forked(cached) as other:
    print(*one(5), *other(5), *other(8), *one(8))
"""
    output = subprocess.check_output([sys.executable, "-c", program], env=os.environ | ENVIRONMENT)
    first, again, second, once_more = np.array(output.split(), float).reshape(4, 2).tolist()
    assert (first[0], second[0]) == (5, 8) and first[1] != second[1]
    assert (again, once_more) == (first, second)
