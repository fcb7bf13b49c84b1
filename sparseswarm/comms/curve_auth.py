"""CURVE on ZeroMQ's sockets. Only listed keys get in, and each speaks only under its own name."""

import logging

import zmq
from zmq.auth.thread import ThreadAuthenticator
from zmq.utils import z85

from sparseswarm.comms.curve_keys import Keys

DOMAIN = "sparseswarm"


class CurveAuthenticator(ThreadAuthenticator):
    def __init__(self, context: zmq.Context, keys: Keys) -> None:
        super().__init__(context, log=logging.Logger(DOMAIN, logging.CRITICAL))
        self._keys = keys
        self._names = {key: name for name, key in keys.public.items()}
        self.refusals = 0
        self.configure_curve_callback(DOMAIN, self)
        self.start()

    def callback(self, domain: str, key: bytes) -> bool:
        self.refusals += key not in self._names
        return key in self._names

    def curve_user_id(self, client_public_key: bytes) -> str:
        return self._names[z85.encode(client_public_key)]

    def secure_inbox(self, inbox: zmq.Socket) -> None:
        """Call it before `bind`. With the domain enforced, a dead authenticator lets nobody in."""
        inbox.setsockopt(zmq.CURVE_SERVER, 1)
        inbox.setsockopt(zmq.CURVE_SECRETKEY, self._keys.secret)
        inbox.setsockopt_string(zmq.ZAP_DOMAIN, DOMAIN)
        inbox.setsockopt(zmq.ZAP_ENFORCE_DOMAIN, 1)

    def secure_outbox(self, outbox: zmq.Socket, receiver: str) -> bool:
        """Make a socket that only the receiver can answer. False if the receiver has no key."""
        if receiver in self._keys.public:
            outbox.setsockopt(zmq.CURVE_SERVERKEY, self._keys.public[receiver])
            outbox.setsockopt(zmq.CURVE_PUBLICKEY, self._keys.public[self._keys.name])
            outbox.setsockopt(zmq.CURVE_SECRETKEY, self._keys.secret)
        return receiver in self._keys.public
