"""A caster on loopback that answers as a test tells it to."""

import contextlib
import socket
import threading

TABLE = (
    b"CAS;caster.example;2101;;;0;;0;0;;0;\r\n"
    b"STR;XIAN00;Xi'an;RTCM 3.2;1077(1);2;GPS;NET;CHN;34.30;108.90;0;0;;none;B;N;0;\r\n"
    b"STR;LHAZ00;Lhasa;RTCM 3.2;1077(1);2;GPS;NET;CHN;29.66;91.10;0;0;;none;B;N;0;\r\n"
    b"STR;VRS_MSM;;RTCM 3.2;;2;GPS;NET;CHN;0.00;0.00;1;1;;none;B;N;0;\r\n"
    b"STR;BASES;\r\nENDSOURCETABLE\r\n"
)


def chunk(data):
    return b"%x\r\n%s\r\n" % (len(data), data)


class Caster:
    """`answer` is bytes, or makes them from the request. None hangs up, as does `closes` after any answer."""

    def __init__(self, answer=b"ICY 200 OK\r\n", closes=False, tls=None):
        self.answer, self.closes, self._tls = answer, closes, tls
        self.requests, self.clients = [], []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._thread.join()
        for each in (self._listener, *self.clients):
            each.close()

    def heard(self):
        """What the newest client has sent since its request."""
        with contextlib.suppress(BlockingIOError):
            return self.clients[-1].recv(1 << 16, socket.MSG_DONTWAIT)
        return b""

    def _serve(self):
        with contextlib.suppress(OSError):
            while True:
                client = self._listener.accept()[0]
                with contextlib.suppress(OSError):
                    self._greet(self._tls.wrap_socket(client, server_side=True) if self._tls else client)

    def _greet(self, client):
        self.clients.append(client)
        self.requests.append(request := client.recv(1 << 16))
        answer = self.answer(request) if callable(self.answer) else self.answer
        client.sendall(answer or b"")
        if answer is None or self.closes:
            client.close()
