#!/bin/sh
# Builds the disk that check_service.py boots: Debian 12 with the first release of navd installed, and this
# checkout and its wheels beside it. What is slow under emulation is done here, in a chroot, and kept.
set -eu
RELEASED=2715c68
checkout=$(cd "$(dirname "$0")/../.." && pwd)
work=$checkout/build/vm
root=$work/debian
python=${PYTHON:-python3}

[ "$(id -u)" = 0 ] || { echo "debootstrap and chroot need root. Run this with sudo." >&2 && exit 1; }
for tool in debootstrap mkfs.ext4 qemu-system-x86_64; do
    command -v $tool >/dev/null ||
        { echo "$tool is missing: apt install debootstrap e2fsprogs qemu-system-x86" >&2 && exit 1; }
done

# Kernels for a generic processor are the same on the host and in the guest.
in_root() {
    env -i PATH=/usr/sbin:/usr/bin NUMBA_CPU_NAME=generic NAVD_CACHE_DIR=/var/cache/navd chroot "$root" "$@"
}

once() {
    [ -e "$work/$1.done" ] || { "$1" && touch "$work/$1.done"; }
}

debian() {
    rm -rf "$root" "$work"/*.done
    mkdir -p "$work/debs"
    debootstrap --variant=minbase --cache-dir="$work/debs" \
        --include=dbus,kmod,linux-image-amd64,python3-venv,systemd-sysv,udev bookworm "$root"
}

released() {
    in_root /srv/released/systemd/install.sh &&
        in_root /opt/navd/current/bin/python -c \
            'from navd._service.kernels import call_each_kernel; call_each_kernel()'
}

once debian

rm -rf "$root/srv/released" "$root/srv/navd"
mkdir -p "$root/srv/released" "$root/srv/navd"
git -C "$checkout" archive $RELEASED | tar -x -C "$root/srv/released"
git -C "$checkout" ls-files -z --cached --others --exclude-standard |
    tar -c -C "$checkout" --null --ignore-failed-read -T - | tar -x -C "$root/srv/navd"

# The guest has no network.
"$python" -m pip download --quiet --dest "$root/srv/wheels" --only-binary=:all: --python-version 3.11 \
    --platform manylinux_2_28_x86_64 --platform manylinux_2_27_x86_64 --platform manylinux2014_x86_64 \
    hatchling "$root/srv/navd[can,report]"
printf '[global]\nno-index = true\nfind-links = /srv/wheels\n' >"$root/etc/pip.conf"

once released

[ -d "$root/srv/venv" ] || in_root python3 -m venv /srv/venv
in_root /srv/venv/bin/pip install --quiet --no-compile /srv/navd
in_root /srv/venv/bin/navd compile

in_root /srv/venv/bin/python /srv/navd/tests/vm/player.py prepare
# One module is left out, so that the installer in the guest is seen to compile.
rm -r "$root"/var/cache/navd/kernels/navd._formats.fix_text-*
echo '127.0.0.1 localhost' >"$root/etc/hosts"
printf '[Manager]\nDefaultEnvironment=NUMBA_CPU_NAME=generic\n' >"$root/etc/systemd/system.conf"
cat >"$root/etc/systemd/system/shell.service" <<'UNIT'
[Service]
Type=idle
Environment=HOME=/root SYSTEMD_PAGER= SYSTEMD_COLORS=0
ExecStart=/bin/sh -c 'exec <>/dev/ttyS1 >&0; stty raw -echo; echo "--- exit status 0"; cat | sh | cat'
[Install]
WantedBy=multi-user.target
UNIT
in_root systemctl --quiet enable shell.service

cp "$root"/boot/vmlinuz-* "$work/vmlinuz"
cp "$root"/boot/initrd.img-* "$work/initrd"
rm -f "$work/disk.img"
mkfs.ext4 -q -d "$root" "$work/disk.img" 6G
