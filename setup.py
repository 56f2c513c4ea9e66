"""What pyproject.toml cannot say: five source roots, the firmware's main.py and the kernels."""

from pathlib import Path

from setuptools import find_packages, setup
from setuptools.command.build_py import build_py

ROOTS = ("protocol", "device", "cext", "host", "hil_bench")
PACKAGES = {name: root for root in ROOTS for name in find_packages(root)}


class BuildWithFirmware(build_py):
    """Ship the board's main.py inside the firmware package."""

    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            self.copy_file("device/main.py", str(Path(self.build_lib, "cortiframe_device/main.py")))


setup(
    packages=list(PACKAGES),
    package_dir={name: f"{root}/{name}" for name, root in PACKAGES.items() if "." not in name},
    cmdclass={"build_py": BuildWithFirmware},
)
