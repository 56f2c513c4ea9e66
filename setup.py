"""What pyproject.toml cannot say: five source roots, main.py, the kernels and which wheels fit."""

import tomllib
from pathlib import Path

from Cython.Build import cythonize
from packaging.tags import parse_tag, sys_tags
from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext
from setuptools.command.build_py import build_py

ROOTS = ("protocol", "device", "cext", "host", "hil_bench")
PACKAGES = {name: root for root in ROOTS for name in find_packages(root)}
KERNELS = Path("cext/cortiframe_kernels")


def dependencies() -> list[str]:
    """Those that every platform has, and those with a wheel that this Python can install."""
    listed = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["tool"]["cortiframe"]
    accepted = set(sys_tags())
    return listed["dependencies"] + [
        package["requirement"]
        for package in listed["where-built"]
        if any(parse_tag(wheel) & accepted for wheel in package["wheels"])
    ]


def extension(source: Path) -> Extension:
    """Each .pyx file is a module. `chain` and `live` wrap the C files; any may use the headers."""
    c_files = sorted(KERNELS.glob("c/*.c")) if source.stem in ("chain", "live") else []
    return Extension(
        f"{KERNELS.name}.{source.stem}",
        [path.as_posix() for path in (source, *c_files)],
        depends=[path.as_posix() for path in sorted(KERNELS.glob("c/*.h"))],
        include_dirs=[KERNELS.as_posix()],
    )


class BuildOptimised(build_ext):
    """No flag names a processor: vector code is chosen when it runs."""

    def build_extension(self, ext: Extension) -> None:
        msvc = self.compiler.compiler_type == "msvc"
        ext.extra_compile_args = ["/O2", "/utf-8"] if msvc else ["-O3", "-g0", "-fno-math-errno"]
        super().build_extension(ext)


class BuildWithFirmware(build_py):
    """Ship the board's main.py inside the firmware package."""

    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            self.copy_file("device/main.py", str(Path(self.build_lib, "cortiframe_device/main.py")))


setup(
    install_requires=dependencies(),
    packages=list(PACKAGES),
    include_package_data=False,  # MANIFEST.in lists sources, which a wheel does not need
    package_dir={name: f"{root}/{name}" for name, root in PACKAGES.items() if "." not in name},
    ext_modules=cythonize(
        [extension(source) for source in sorted(KERNELS.glob("*.pyx"))],
        build_dir="build/cython",
        language_level=3,
    ),
    cmdclass={"build_ext": BuildOptimised, "build_py": BuildWithFirmware},
)
