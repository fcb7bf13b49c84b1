#!/bin/sh
# Installs this bundle in /etc/sparseswarm, and hands it to systemd. It arms nothing.
set -eu
cd -- "$(dirname -- "$0")"
PATH=/opt/sparseswarm/bin:/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin
home=/etc/sparseswarm

fail() { echo "Error: $1" >&2; exit 2; }
[ "$(id -u)" = 0 ] || fail "this needs root. Run: sudo ./install.sh"
[ -d /run/systemd/system ] || fail "this host does not run systemd. Use ./start.sh."
[ "$(pwd -P)" != "$home" ] || fail "this copy is installed already. Run the install.sh of a new bundle."

id sparseswarm >/dev/null 2>&1 ||
    useradd --system --user-group --no-create-home --home-dir /var/lib/sparseswarm \
        --shell /usr/sbin/nologin sparseswarm
found=$(setpriv --reuid=sparseswarm --regid="$(id -g sparseswarm)" --init-groups env sparseswarm --version) ||
    fail "the user sparseswarm cannot run sparseswarm. Install it in /opt/sparseswarm, as README.md says."
[ "${found##* }" = "@@release" ] ||
    fail "this host has release ${found##* }, but the bundle is for @@release. Install that one."

# The units of an earlier bundle are stopped, which parks their robots. Its folder is kept.
if [ -e "$home" ]; then
    for unit in "$home"/sparseswarm-*.service; do
        unit=${unit##*/}
        [ -e "/etc/systemd/system/$unit" ] || continue
        systemctl disable --now "$unit"
        rm -f "/etc/systemd/system/$unit"
    done
    mv -T --backup=numbered "$home" "$home.old"
    echo "The earlier bundle is now in $home.old."
fi

# The services may read their settings, but not change them.
install -d -m 750 -g sparseswarm "$home"
find . -mindepth 1 -maxdepth 1 ! -name runs -exec cp -R -t "$home" {} +
chgrp -R sparseswarm "$home"
chmod -R u=rwX,g=rX,o= "$home"
find "$home" -type f \( -name '*.secret' -o -name mqtt.password \) \
    -exec chown sparseswarm {} + -exec chmod 600 {} +
install -d -o sparseswarm -g sparseswarm /var/lib/sparseswarm
ln -s /var/lib/sparseswarm "$home/runs"

install -m 644 sparseswarm-*.service /etc/systemd/system/
systemctl daemon-reload
for unit in @@units; do
    systemctl enable --now "$unit"
done
echo "Installed. Runs are recorded in /var/lib/sparseswarm. The log: journalctl -f -u 'sparseswarm-*'"
