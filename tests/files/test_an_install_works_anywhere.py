import os
import subprocess
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

from rtsep.models.library import Library
from tests.files.recordings import files_under

CHECKOUT = Path(__file__).resolve().parents[2]
SLOW_TO_LOAD = {"av", "httpx", "numba", "numpy", "rich", "scipy", "soundfile", "starlette"}


def run(*arguments, cwd=None, **variables):
    command = [sys.executable, *map(str, arguments)]
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def modules_loaded_by(*arguments):
    log = run("-X", "importtime", "-m", "rtsep", *arguments).stderr
    return {line.rpartition("|")[2].strip() for line in log.splitlines()}


def test_a_read_only_install_of_the_wheel_separates_and_compiles_only_once(here):
    run("-m", "hatchling", "build", "--target", "wheel", "--directory", here, cwd=CHECKOUT)
    (wheel,), site = here.glob("*.whl"), here / "site"
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)
    installed = files_under(site)
    for path in site.rglob("*"):
        path.chmod(0o555)
    variables = {"PYTHONPATH": site, "NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": here / "cache"}
    variables["HOME"] = here

    def installed_rtsep(*arguments):
        return run("-m", "rtsep", *arguments, **variables)

    assert str(site) in installed_rtsep("models", "siren").stdout
    first = installed_rtsep("demo", "-o", "demo")
    second = installed_rtsep("separate", "demo/mixture.wav", "--remove", "siren", "-o", "out.wav")
    assert first.stderr.count("Compiling") == 1
    assert second.stderr == ""
    assert (here / "out.wav").exists()
    # Root writes whatever the permissions say, so look that nothing but bytecode was written.
    assert {name for name in files_under(site) if not name.endswith(".pyc")} == installed


def test_help_loads_nothing_slow():
    loaded = modules_loaded_by("--help")
    assert "typer" in loaded
    assert not loaded & SLOW_TO_LOAD


def test_a_wav_needs_no_decoder_trainer_or_network_client(here):
    run("-m", "rtsep", "demo", "-o", here)
    loaded = modules_loaded_by("separate", "mixture.wav", "--remove", "siren", "-o", "out.wav")
    assert "numba" in loaded
    assert not loaded & {"av", "autograd", "distributed", "httpx", "scipy.signal"}


def test_a_name_that_the_terminal_cannot_encode_is_no_error(here):
    Library().save(replace(Library().by_name("dog"), name="犬"))
    assert r"\u72ac" in run("-m", "rtsep", "models", PYTHONIOENCODING="cp1252").stdout
