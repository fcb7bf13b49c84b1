from pathlib import Path

import pytest

from sparseswarm.comms.tcp_state import TcpState


@pytest.mark.parametrize(("twice", "lost"), [(9, False), (8, True)])
def test_a_retransmission_that_arrived_twice_is_no_loss(monkeypatch, twice, lost):
    files = {
        "snmp": "Tcp: OutSegs RetransSegs\nTcp: 100 {0}\n",
        "netstat": "TcpExt: TCPDSACKRecv TCPTimeouts\nTcpExt: {1} 0\nIpExt: InOctets\nIpExt: 5\n",
    }
    counts = [5, 2]
    monkeypatch.setattr(Path, "read_text", lambda path: files[path.name].format(*counts))
    state = TcpState()
    counts[:] = 12, twice
    assert state.has_lost_packets(0.0) == lost
