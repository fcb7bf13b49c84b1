#!/bin/sh
# Runs this host's part from this folder, with no systemd and no root. Ctrl-C stops it.
cd -- "$(dirname -- "$0")" || exit 1
export PATH="$PATH:/opt/sparseswarm/bin" @@threads
if ! command -v sparseswarm >/dev/null; then
    echo "Error: sparseswarm is not on the PATH. Activate its environment, or see README.md." >&2
    exit 2
fi
