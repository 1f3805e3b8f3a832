"""The wheel, and the commands that a new user runs first. local/check_install.sh really installs it."""

import configparser
import os
import pkgutil
import re
import shutil
import subprocess
import sys
import zipfile
from importlib import import_module, metadata
from pathlib import Path

import pytest

import lmrescore
from lmrescore import InputError
from lmrescore.model.config import read_config
from lmrescore.tools import doctor as installation
from lmrescore.util.bundled import CONFIGS, config_path
from lmrescore.util.extras import EXTRAS, optional


def python(*arguments, cwd, path=""):
    environment = {**os.environ, "PYTHONPATH": str(path)}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=cwd, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def files(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_a_wheel_built_from_the_sdist_holds_the_package_and_what_it_bundles(repository, tmp_path):
    clone, site = tmp_path / "clone", tmp_path / "site"
    for name in ("lmrescore", "conf", "local", "recipes"):
        shutil.copytree(repository / name, clone / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.py", "setup.cfg", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(repository / name, clone)
    build = "import setuptools.build_meta as backend; backend.build_{}('..')".format
    python("-c", build("sdist"), cwd=clone)
    shutil.unpack_archive(next(tmp_path.glob("*.tar.gz")), tmp_path)
    python("-c", build("wheel"), cwd=next(tmp_path.glob("lmrescore-*/setup.py")).parent)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
        assert wheel.getinfo("lmrescore/share/local/lmrescore_prosody.sh").external_attr >> 16 & 0o100

    bundled = ("conf/", "recipes/tiny/corpus/", "local/lmrescore_prosody.sh")
    shared = {f"share/{name}": data for name, data in files(clone).items() if name.startswith(bundled)}
    assert files(site / "lmrescore") == {**files(clone / "lmrescore"), **shared}
    (info,) = set(site.iterdir()) - {site / "lmrescore"}
    assert next(info.rglob("LICENSE")).read_bytes() == (repository / "LICENSE").read_bytes()

    printed = python("-m", "lmrescore", "path", "kaldi-step", cwd=tmp_path, path=site)
    assert Path(printed.strip()) == site.resolve() / "lmrescore/share/local/lmrescore_prosody.sh"


def test_the_demo_gives_the_recipes_result_from_any_folder_with_no_optional_library(tiny, tmp_path):
    for module in EXTRAS:
        (tmp_path / f"{module}.py").write_text("raise ImportError")
    (tmp_path / "a folder").mkdir()
    printed = python(
        "-m", "lmrescore", "demo", "--out", "kept here", cwd=tmp_path / "a folder", path=tmp_path
    )
    assert (tmp_path / "a folder/kept here/test/text").read_text() == (tiny.exp / "timing/text").read_text()
    assert (tmp_path / "a folder/kept here/paper-test/text").read_text() == (
        tiny.exp / "paper/text"
    ).read_text()
    assert printed.count("  rescored: ") == 3
    assert Path(re.search(r"^Open (.*) to see", printed, re.M)[1]).read_text().startswith("<!")
    assert any("WER" in line and "perplexity" in line for line in printed.splitlines())
    assert "the voice is synthetic" in printed.splitlines()[-1]


def test_the_demo_refuses_a_misspelt_config_before_any_work(cli):
    done = cli("demo", "--config", "papre")
    assert (done.status, done.out) == (1, "")
    assert "did you mean 'paper'?" in done.err


def test_a_config_is_found_by_name_unless_a_file_has_that_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("paper").mkdir()
    assert read_config("paper") == read_config("paper.yaml") == read_config(CONFIGS / "paper.yaml")
    Path("paper.yaml").write_text("sources: {pause: {}}")
    assert list(read_config("paper.yaml").sources) == ["pause"]
    with pytest.raises(InputError, match=r"conf/fitted\.yaml: no such file .* did you mean 'fitted'\?"):
        config_path("conf/fitted.yaml")


@pytest.mark.parametrize("environment", ["usual", pytest.param("oldest", marks=pytest.mark.k2)])
def test_every_module_imports(environment):
    """k2's environment has Python 3.9, NumPy 1 and torch 1.13."""
    pytest.importorskip("torch")
    for module in pkgutil.walk_packages(lmrescore.__path__, "lmrescore."):
        if module.name != "lmrescore.__main__":
            import_module(module.name)
    assert all(hasattr(lmrescore, name) for name in lmrescore.__all__)


def test_version(cli):
    assert cli("--version").out == f"lmrescore {metadata.version('lmrescore')}\n"


@pytest.fixture
def doctor(cli, tmp_path, monkeypatch):
    """`doctor(k2="code")` examines a Python that has only these libraries, and the required ones."""

    def run(**libraries):
        for module, code in {**dict.fromkeys(installation.REQUIRED, ""), **libraries}.items():
            (tmp_path / f"{module}.py").write_text(code)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "path", [str(tmp_path), os.path.dirname(os.__file__)])
            patch.setenv("PATH", "")
            for module in {*EXTRAS, *installation.REQUIRED} & sys.modules.keys():
                patch.delitem(sys.modules, module)
            return cli("doctor")

    cli("--version")  # What the program imports is loaded while it can be found.
    return run


def test_the_doctor_survives_broken_libraries_and_says_what_each_is_for(doctor):
    done = doctor(
        torch="import os; os.kill(os.getpid(), 9)",
        k2="raise ImportError('k2 was built using PyTorch 1.13.1\\nBut you are using 2.1')",
        matplotlib="",
    )
    working, lacking = (" ".join(part.split()) for part in done.out.split("Optional, and not working"))
    assert done.status == 0 and "matplotlib" in working and "Ready to train" in lacking
    assert "neural LMs and taggers broken (importing it crashes Python, with signal 9); uninstall" in lacking
    assert "broken (ImportError: k2 was built using PyTorch 1.13.1 But you are using 2.1)" in lacking
    assert "pocketsphinx for align and revoice not installed; run `pip install pocketsphinx`" in lacking
    assert "flite for revoice not on PATH" in lacking


def test_the_doctor_fails_if_a_required_library_is_broken(doctor):
    done = doctor(numba="raise ImportError('Numba needs NumPy 2.0 or less')")
    assert done.status == 1 and "Ready" not in done.out
    assert "Numba needs NumPy" in done.out.partition("Required, and not working")[2]


def test_with_no_library_at_all_the_doctor_runs_and_other_commands_send_you_to_it(tmp_path):
    for module in (*installation.REQUIRED, *EXTRAS):
        (tmp_path / f"{module}.py").write_text("raise ImportError('wrong build\\nof this library')")

    def run(*arguments):
        command = [sys.executable, "-m", "lmrescore", *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 1
        return done

    assert run("doctor").stdout.partition("Required")[2].count("wrong build") == len(installation.REQUIRED)
    for arguments in (["demo"], ["wer", "a", "b"]):
        assert run(*arguments).stderr == (
            "lmrescore: a library failed to load (wrong build); run `lmrescore doctor`\n"
        )


def test_a_broken_library_gets_one_line(tmp_path, monkeypatch):
    (tmp_path / "k2.py").write_text("raise OSError('libtorch.so: undefined symbol\\nand more')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "k2", raising=False)
    with pytest.raises(InputError, match=r"^this job needs k2 \(libtorch.so: undefined symbol\); install k2"):
        optional("k2", "this job")


def test_the_doctor_knows_every_requirement(repository):
    setup = configparser.ConfigParser()
    setup.read(repository / "setup.cfg")
    extras = setup["options.extras_require"]
    wanted = [
        setup["options"]["install_requires"],
        *(extras[e] for e in extras.keys() - {"docs", "lint", "oracles", "test"}),
    ]
    names = {line.partition(">")[0].removeprefix("dask").strip("[]") for line in " ".join(wanted).split()}
    known = {library.distribution for library in {**installation.REQUIRED, **EXTRAS}.values()}
    assert names - {"urllib3"} <= known

    light = re.search(r"--no-deps \.\npip install (.*)", (repository / "docs/start/install.md").read_text())
    assert set(light[1].split()) == {library.distribution for library in installation.REQUIRED.values()}
