#!/usr/bin/env bash
# Build MicroPython for the Pico from Debian 13's sources, on any Debian from 12 on.
# Usage: build_image.sh FOLDER MPY_CROSS. It leaves FOLDER/firmware.bin and FOLDER/firmware.elf,
# and changes nothing outside FOLDER. The image is stock but for TLS and micropython-lib, which
# Debian's source lacks.
set -euo pipefail
mpy_cross=$(realpath "$2")
for tool in apt-get cmake make arm-none-eabi-gcc; do
  command -v $tool >/dev/null || {
    echo "$tool is missing. On Debian: apt-get install cmake make g++ xz-utils" \
      "gcc-arm-none-eabi libnewlib-arm-none-eabi libstdc++-arm-none-eabi-dev" >&2
    exit 1
  }
done
mkdir -p "$1" && cd "$1"
rm -rf apt debian micropython objects
mkdir -p apt/{lists/partial,cache,parts} micropython objects

# A private apt, on the mirror that this machine uses. sed reads to the end, which head would not.
release=$(. /etc/os-release && echo "$VERSION_CODENAME")
mirror=$(apt-get indextargets --no-release-info --format '$(REPO_URI)' "Release: $release" | sed -n 1p)
[ "$mirror" ] || { echo "apt has no mirror for $release" >&2; exit 1; }
for kind in deb deb-src; do
  echo "$kind [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror trixie main"
done >apt/sources.list
(
  cd apt
  apt=(apt-get -qq -o "Dir::Etc::SourceList=$PWD/sources.list" -o "Dir::Etc::SourceParts=$PWD/parts"
    -o "Dir::State::Lists=$PWD/lists" -o "Dir::Cache=$PWD/cache")
  "${apt[@]}" update
  "${apt[@]}" download pico-sdk-source tinyusb-source
  "${apt[@]}" source --download-only micropython
)
for package in apt/*.deb; do dpkg-deb -x "$package" debian; done
tar -xf apt/micropython_*.orig.tar.* -C micropython --strip-components=1
for library in pico-sdk tinyusb; do
  rmdir micropython/lib/$library
  ln -s ../../debian/usr/src/$library micropython/lib/$library
done

port=micropython/ports/rp2
sed -i -e '/MICROPY_SSL_MBEDTLS ON/d' -e '/micropy_lib_mbedtls/d' -e '/mbedtls_port\.c/d' \
  $port/CMakeLists.txt
sed -i -E 's/(define MICROPY_(SSL_MBEDTLS|PY_CRYPTOLIB|PY_HASHLIB_SHA1) +)\(1\)/\1(0)/' \
  $port/mpconfigport.h
echo 'freeze("$(PORT_DIR)/modules")' >$port/boards/manifest.py
touch micropython/lib/micropython-lib/README.md
arm-none-eabi-ar rc objects/libstdc++.a # the link names it, and takes nothing from it

export MICROPY_MPYCROSS=$mpy_cross
export GIT_CEILING_DIRECTORIES=$PWD # or MicroPython takes its version from a checkout around it
{
  cmake -S $port -B objects -DPICO_NO_PICOTOOL=1 -DCMAKE_EXE_LINKER_FLAGS="-L$PWD/objects" &&
    cmake --build objects --parallel "$(nproc)"
} >build.log 2>&1 || { tail -n 30 build.log >&2; exit 1; }
cp objects/firmware.elf objects/firmware.bin .
rm -rf apt objects
