#!/bin/sh
# Installs or upgrades navd as a systemd service, from the checkout that holds this script.
set -eu
umask 022

usage() {
    cat <<EOF
Usage: sudo $0 [--python PATH] [--root DIRECTORY] [--uninstall]

  --python PATH     Python 3.11 or later, outside /home and /root (default: /usr/bin/python3)
  --root DIRECTORY  install into a staging tree, and leave the running system alone
  --uninstall       remove the program and the unit; keep configuration, state and recordings
EOF
}

fail() {
    echo "install.sh: $1" >&2
    exit "${2:-1}"
}

here=$(cd "$(dirname "$0")" && pwd)
python=/usr/bin/python3
root=
action=install_navd

while [ $# -gt 0 ]; do
    case $1 in
    --python | --root)
        [ -n "${2:-}" ] || fail "$1 needs a value." 2
        if [ "$1" = --python ]; then python=$2; else root=$(realpath -m "$2"); fi
        shift
        ;;
    --uninstall) action=uninstall_navd ;;
    -h | --help) usage && exit ;;
    *) fail "unknown option $1. Try --help." 2 ;;
    esac
    shift
done
root=${root%/}
prefix=$root/opt/navd
cache=$root/var/cache/navd
config=$root/etc/navd/navd.toml

system_is_live() {
    [ -z "$root" ] && [ -d /run/systemd/system ]
}

check_python() {
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null ||
        fail "$python is not Python 3.11 or later. Install one, and name it with --python."
    case $("$python" -c 'import os, sys; print(os.path.realpath(sys.executable))') in
    /home/* | /root/*) fail "$python is in a home directory, which the service cannot see. Use the system's." ;;
    esac
}

# The kernels are code, so they are read only with the rights of whoever could have written them: the user
# navd once the service has run, and until then the installer's. systemd hands the cache over at the first start.
compile_kernels() {
    mkdir -p "$cache"
    set -- env NAVD_CACHE_DIR="$cache" "$release/bin/navd" compile
    [ -O "$cache" ] ||
        set -- setpriv --reuid="$(stat -c %u "$cache")" --regid="$(stat -c %g "$cache")" --clear-groups "$@"
    (cd / && nice "$@") # the old release may be navigating meanwhile
}

# Each release gets an environment of its own, so a failed upgrade leaves the working one as it was.
install_release() {
    mkdir -p "$prefix"
    release=$(mktemp -d "$prefix/release-XXXXXX")
    trap 'rm -rf "$release"' EXIT
    trap 'exit 1' HUP INT TERM
    chmod 755 "$release"
    echo "Installing navd and its dependencies into $release"
    "$python" -m venv "$release" || fail "cannot make a virtual environment. On Debian: apt install python3-venv"
    "$release/bin/python" -m pip install --quiet --disable-pip-version-check "$(dirname "$here")[can,report]" ||
        fail "pip failed, so nothing has been changed."
    "$release/bin/navd" --version || fail "the new navd does not start, so nothing has been changed."
    if system_is_live && [ -e "$config" ]; then
        "$release/bin/navd" config check "$config" ||
            fail "the new navd would not start with $config, so nothing has been changed."
    fi
    compile_kernels || fail "the kernels did not compile, so nothing has been changed."
    [ -z "$root" ] || printf '#!/bin/sh\nexec "%s/bin/python" -I -m navd "$@"\n' "${release#"$root"}" >"$release/bin/navd"
    sync -f "$release" "$cache" # or a power cut could leave the link, and not what it names
    trap - EXIT
    ln -sfn "$(basename "$release")" "$prefix/next"
    mv -T "$prefix/next" "$prefix/current"
}

# A file that people edit is never overwritten. The shipped version goes beside it, if it differs.
install_editable() {
    if [ ! -e "$2" ]; then
        install -D -m 644 "$1" "$2"
    elif ! cmp -s "$1" "$2"; then
        install -m 644 "$1" "$2.dist"
        echo "Kept your $2"
    fi
}

install_navd() {
    check_python
    install_release
    mkdir -p "$root/usr/local/bin"
    ln -sfn /opt/navd/current/bin/navd "$root/usr/local/bin/navd"
    install -D -m 644 "$here/navd.service" "$root/etc/systemd/system/navd.service"
    install -D -m 644 "$here/navd.sysusers" "$root/etc/sysusers.d/navd.conf"
    install_editable "$here/navd.toml" "$config"
    install_editable "$here/70-navd.rules" "$root/etc/udev/rules.d/70-navd.rules"
    systemd-sysusers --root="$root/" navd.conf
    systemctl --root="$root/" --quiet enable navd.service

    if system_is_live; then
        { udevadm control --reload && udevadm trigger --subsystem-match=tty; } ||
            echo "udev is not running, so name the ports directly in navd.toml."
        systemctl daemon-reload
        echo "Starting navd"
        systemctl restart navd.service || fail "navd did not start. See why with: journalctl -u navd -n 20"
    fi
    find "$prefix" -maxdepth 1 -name 'release-*' ! -name "$(basename "$release")" -exec rm -rf {} +
    sync -f "$prefix" "$config"

    cat <<EOF
navd is installed, and starts at every boot. For a new rig:
  1. Name your serial adapters in $root/etc/udev/rules.d/70-navd.rules
  2. Describe the rig in $config
  3. navd config check $config && sudo systemctl restart navd && sudo navd status
EOF
}

uninstall_navd() {
    if [ -e "$root/etc/systemd/system/navd.service" ]; then
        if system_is_live; then systemctl stop navd.service; fi
        systemctl --root="$root/" --quiet disable navd.service
    fi
    rm -rf "$prefix" "$cache"
    rm -f "$root/usr/local/bin/navd" "$root/etc/systemd/system/navd.service" "$root/etc/sysusers.d/navd.conf"
    if system_is_live; then systemctl daemon-reload; fi
    echo "navd is removed. Kept: its user, $root/etc/navd, $root/var/lib/navd and the udev rule."
}

[ -n "$root" ] || [ "$(id -u)" = 0 ] || fail "this changes /opt and /etc. Run it with sudo."
command -v systemctl >/dev/null || fail "this computer has no systemd. Run \`navd run\` under its own supervisor."
$action
