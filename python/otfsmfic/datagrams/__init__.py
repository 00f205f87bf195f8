# SPDX-License-Identifier: GPL-3.0-or-later
"""Carries a live stream of datagrams over the modem's packets, with a short-block erasure code.

symbols    the packets, and the sizes that follow from a profile
backlog    the sender's queue
encoder    datagrams to packets
pacing     takes the encoder's packets at the rate of the link
decoder    packets to datagrams
udp        the sockets
"""
