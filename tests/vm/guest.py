"""A Debian machine in QEMU, with a root shell on a serial port and USB serial adapters that plug in."""

import socket
import subprocess
from contextlib import ExitStack

from tests.support import ROOT

WORK = ROOT / "build" / "vm"

_PATIENCE_S = 3600
_END = "--- exit status"
_KERNEL_OPTIONS = "root=/dev/vda rw console=ttyS0 quiet"
# FTDI adapters. What is written to PLAY_gnss comes out of the one whose serial number is gnss.
_ADAPTERS = [f"usb-serial,chardev={name},serial={name}" for name in ("imu", "gnss", "PLAY_gnss", "PLAY_imu")]


class Guest:
    def boot(self, adapters=False):
        """The guest's clock counts instructions, 1 ns each, so a busy host cannot trip its watchdog."""
        self._resources = stack = ExitStack()
        pairs = {name: socket.socketpair() for name in ("shell", "monitor", "gnss", "imu")}
        shell, monitor = (stack.enter_context(pairs[name][0]) for name in ("shell", "monitor"))
        ends = {name: pair[1] for name, pair in pairs.items()}
        ends |= {f"PLAY_{name}": pairs[name][0] for name in ("gnss", "imu")}
        command = [
            *("qemu-system-x86_64", "-nodefaults", "-display", "none", "-nic", "none", "-m", "2G"),
            *("-accel", "tcg", "-icount", "shift=0", "-cpu", "Nehalem", "-smp", "1"),
            *("-kernel", WORK / "vmlinuz", "-initrd", WORK / "initrd", "-append", _KERNEL_OPTIONS),
            *("-drive", f"file={WORK / 'disk.img'},format=raw,if=virtio,cache=unsafe"),
            *("-serial", f"file:{WORK / 'console.log'}", "-serial", "chardev:shell"),
            *("-mon", "monitor", "-device", "qemu-xhci,p2=8"),
        ]
        for name, end in ends.items():
            command += ["-chardev", f"socket,id={name},fd={end.fileno()}"]
        for adapter in _ADAPTERS if adapters else ():
            command += ["-device", adapter]
        self._qemu = subprocess.Popen(command, pass_fds=[end.fileno() for end in ends.values()])
        for end in ends.values():
            end.close()
        shell.settimeout(_PATIENCE_S)
        self._shell, self._monitor = stack.enter_context(shell.makefile("rw", errors="replace")), monitor
        self._read_to_end()

    def plug_adapters(self):
        for adapter in _ADAPTERS:
            self._monitor.sendall(f"device_add {adapter}\n".encode())
        self.wait_for("test $(ls /dev/serial/by-id | wc -l) = 4")

    def run(self, script):
        """The output of a shell script, which must succeed."""
        self._shell.write(f'(set -e\n{script}\n) </dev/null 2>&1; echo "{_END} $?"\n')
        self._shell.flush()
        output, status = self._read_to_end()
        print(f"# {script.strip()}\n{output}", flush=True)
        assert status == 0, output
        return output

    def wait_for(self, condition, seconds=90):
        self.run(f"for _ in $(seq {seconds}); do {condition} && exit; sleep 1; done 2>/dev/null; false")

    def cut_power(self):
        """Whatever the guest has not yet handed to its disk is lost."""
        self._qemu.kill()
        self._qemu.wait()
        self._resources.close()

    def _read_to_end(self):
        output = ""
        for line in self._shell:
            text, end, status = line.partition(_END)
            output += text
            if end:
                return output.strip(), int(status)
        raise AssertionError(f"QEMU has stopped. See {WORK / 'console.log'}")
