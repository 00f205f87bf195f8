# SPDX-License-Identifier: GPL-3.0-or-later
"""Detectors for the waveforms other than OTFS, with a known channel.

``detector`` chooses the engine. ``ep`` is expectation propagation, around one of the linear stages in ``dense`` and
``cross_domain``. ``one_tap`` is the usual OFDM equaliser.
"""
