"""An SA.45s on a pty, written from the user guide and sharing no code with the driver."""

import os
import select
import threading
import tty

HEADER = "Status,Alarm,SN,Mode,Contrast,LaserI,TCXO,HeatP,Sig,Temp,Steer,ATune,Phase,DiscOK,TOD,LTime,Ver"
LOCKED = "0,0x0000,1209CS00909,0x0010,4381,0.86,1.573,17.62,0.996,28.26,-24,---,-1,1,1268126502,586969,1.0"
WARMING = "8,0x0011,1209CS00909,0x0000,12,0.86,1.573,17.62,0.996,28.26,0,---,---,---,7,0,1.10"


def summed(text):
    total = 0
    for character in text:
        total ^= ord(character)
    return f"{text}*{total:02X}"


class MockCsac:
    def __init__(self, telemetry=LOCKED, checksums=False, has_input_pulse=True):
        self.replies = {"6": HEADER, "^": telemetry, "S": "S" if has_input_pulse else "E"}
        self.checksums = checksums
        self.executed = []
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        self.port = os.ttyname(self._slave)
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._serve)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._done.set()
        self._thread.join()
        os.close(self._master)
        os.close(self._slave)

    def _serve(self):
        command = None
        while not self._done.is_set():
            if not select.select([self._master], [], [], 0.05)[0]:
                continue
            for character in os.read(self._master, 256).decode("latin-1"):
                if character == "\x1b":
                    command = None
                elif command is None and character == "!":
                    command = ""
                elif command is None:
                    if character in "6^FMSDUTm>@?" and not self.checksums:
                        self._run(character)
                elif character == "\n":
                    self._check(command.removesuffix("\r"))
                    command = None
                else:
                    command += character

    def _check(self, command):
        if not self.checksums:
            self._run(command)
        elif summed(command[:-3]) == command:
            self._run(command[:-3])
        else:
            os.write(self._master, b"*\r\n")

    def _run(self, body):
        if "*" not in body:
            self.executed.append(body)
        reply = self.replies.get(body, "?")
        os.write(self._master, f"{summed(reply) if self.checksums else reply}\r\n".encode())
