"""The one thing that setup.cfg cannot say: files from outside the package go into it. See bundled.py."""

import shutil
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py

BUNDLED = ("conf/**/*", "recipes/tiny/corpus/**/*", "local/lmrescore_prosody.sh")


class BuildWithBundled(build_py):
    def bundled(self) -> list[Path]:
        return sorted(file for pattern in BUNDLED for file in Path().glob(pattern) if file.is_file())

    def get_source_files(self) -> list[str]:
        """What an sdist holds."""
        return [*super().get_source_files(), *map(str, self.bundled())]

    def run(self) -> None:
        if self.editable_mode:
            return
        package = Path(self.build_lib, "lmrescore")
        # What an earlier build left would be installed too, as modules, commands and configs.
        shutil.rmtree(package, ignore_errors=True)
        super().run()
        for file in self.bundled():
            (package / "share" / file.parent).mkdir(parents=True, exist_ok=True)
            shutil.copy(file, package / "share" / file)


setup(cmdclass={"build_py": BuildWithBundled})
