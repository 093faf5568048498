#!/bin/sh
# Installs the Debian packages that the tests need, or prints the line that does.
set -eu
wanted="git libiio0 gcc libc6-dev gcc-avr avr-libc simavr libsimavr-dev libelf-dev chromium"
wanted="$wanted g++ libsoapysdr0.8 libsoapysdr-dev"

missing=""
for package in $wanted; do
    dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
        missing="$missing $package"
done
[ -n "$missing" ] || exit 0

if [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
    apt-get update -qq
    # shellcheck disable=SC2086
    DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends $missing
else
    echo "Tests that need these packages will be skipped, and named at the end. To run them:"
    echo "    sudo apt-get install$missing"
fi
