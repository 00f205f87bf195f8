# SPDX-License-Identifier: GPL-3.0-or-later
"""The preamble search and the alignment, on a whole recording. Frames must not touch each other or its ends."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from otfsmfic.receive.synchroniser import MAX_OFFSET, matched_filters
from support.reference import short_pilot

THRESHOLD, CHIRP_THRESHOLD, PHASES = 17, 6, 32
STRONG, STRONG_ON_CARRIER = 1.7 * THRESHOLD, 1.35 * THRESHOLD


def downconvert(samples, cycles, filters, step):
    derotated = samples * np.exp(-2j * np.pi * cycles * np.arange(samples.size))
    return np.array([np.correlate(derotated, taps)[::step] for taps in filters])


def raw_estimates(layout, slots):
    """(N+1, L+1): each slot's raw channel estimate."""
    return (slots[:, -layout.taps :] * layout.derotation[:, None]) @ layout.pilot_tables.least_squares.T


def search(layout, samples):
    """Yields each preamble's score, position, offset and inversion."""
    step, length = layout.profile.samples_per_symbol, layout.chirp.size
    phases = downconvert(samples, 0, matched_filters(layout.profile, np.arange(step) / step), step)
    windows = sliding_window_view(phases, length, axis=1)
    windows = windows - windows.mean(axis=2, keepdims=True)
    energy = length * (abs(windows) ** 2).sum(axis=2)
    scores = [(abs(windows @ chirp.conj()) ** 2 / energy).T.ravel() for chirp in (layout.chirp, layout.chirp.conj())]

    max_shift, echo = round(2 * MAX_OFFSET * length * step) + 1, (layout.taps + 2) * step
    gap, paired = length * step - max_shift, []
    penalties = 6 / length * (abs(np.arange(-max_shift, max_shift + 1)) > round(length * step / 8) + 1)
    for inverted in (0, 1):
        other = (sliding_window_view(scores[1 - inverted][gap:], 2 * max_shift + 1) - penalties).max(axis=1)
        own = scores[inverted][: other.size]
        both = length * np.minimum(own + other, THRESHOLD / CHIRP_THRESHOLD * np.minimum(own, other))
        paired += [(both[at], at, inverted) for at in np.flatnonzero(both > THRESHOLD)]
    peaks = {}
    for score, at, inverted in sorted(paired, reverse=True):
        if all(abs(at - other) > echo + length * step + max_shift for other in peaks):
            peaks[at] = score, inverted
    for at, (score, inverted) in sorted(peaks.items()):
        own = scores[inverted][at - echo : at + echo + 1]
        other = scores[1 - inverted][at - echo + gap : at + echo + 1 + gap + 2 * max_shift]
        shift = np.correlate(other, own).argmax()
        centre = np.average(np.arange(at - echo, at + echo + 1), weights=np.sqrt(own * other[shift : shift + own.size]))
        peak_separation = shift - max_shift
        position = layout.pulse_half_span * step + centre + peak_separation / 2
        yield score, position, peak_separation / (2 * length * step), bool(inverted)


def place_guarded(layout, raw_estimates_at):
    """The shift of the taps from the preamble detection, the pilot's rotation per slot, and the taps' centroid."""
    taps, centre = layout.taps, (layout.taps - 1) // 2
    shifts = np.arange(centre - taps + 1, centre + 1)
    off_centre = ((np.arange(taps) - shifts[:, None]) % taps - (taps - 1) / 2) ** 4
    shift = shifts[(off_centre @ (abs(raw_estimates_at(-centre)) ** 2).sum(axis=0)).argmin()] - centre
    raw = raw_estimates_at(shift)
    tap_powers, rotation = (abs(raw) ** 2).sum(axis=0), np.vdot(raw[:-1], raw[1:])
    if abs(rotation) <= min(0.6, 3.6 / np.sqrt(taps * layout.grid.N)) * tap_powers.sum():
        return None
    return shift, np.angle(rotation), np.average(np.arange(taps), weights=tap_powers), dict.fromkeys(range(-2, 3), 0)


def align(layout, stream, position, coarse_offset, inverted, doubtful_slots):
    """The slots, the position, the offset, the power and the inversion, or None if there is no pilot."""
    profile, taps, lead = layout.profile, layout.taps, layout.taps + 2
    step, M, end = profile.samples_per_symbol, profile.M, 2 * layout.chirp.size + layout.grid.frame_length
    trail = 0 if layout.format.pilot.kind == "guarded" else taps - 1  # samples of the frame after its body
    reach, max_shift = short_pilot.search_range(layout)
    past = max(trail - (taps - 1) // 2 + max_shift, reach) + 1 if trail else 4
    first = round(position) - (lead + layout.pulse_half_span) * step
    samples = stream[first : round(position) + (end + layout.pulse_half_span + past) * step].astype(complex)
    samples = (samples - samples.mean()).conj() if inverted else samples - samples.mean()

    def filtered(offset, timings):
        delays = np.rint(np.array(timings) * PHASES * step) / (PHASES * step)
        return downconvert(samples, offset / step, matched_filters(profile, delays) / step, step)

    def slots_of(symbols, start):
        return symbols[start + trail :][end - layout.grid.size - M : end].reshape(-1, M) / np.sqrt(power)

    phases = filtered(coarse_offset, [0, 1 / 3, 2 / 3])
    power = np.mean(abs(phases) ** 2)
    timing = np.angle((abs(phases) ** 2).sum(axis=1) @ np.exp(2j * np.pi * np.arange(3) / 3)) / (2 * np.pi)
    timing = (timing + 1 / 6) % 1 - 1 / 6
    symbols = phases[round(3 * timing)]

    def place(values):
        if layout.format.pilot.kind == "guarded":
            return place_guarded(layout, lambda shift: raw_estimates(layout, slots_of(values, lead + shift)))
        return short_pilot.place(layout, values / np.sqrt(power), lead + end - layout.grid.size - layout.pilot_rows)

    placed, is_trusted = place(symbols), np.arange(symbols.size) < lead + end - (doubtful_slots - 0.25) * M
    if placed is None or (doubtful_slots and place(symbols * is_trusted) is None):
        return None
    shift, rotation, centroid, candidates = placed
    whole_cycles, evidence = np.array(list(candidates.items())).T
    start = lead + shift

    preamble = np.r_[layout.chirp, layout.chirp.conj()]
    residual_offsets = (rotation / (2 * np.pi) + whole_cycles) / M
    derotated = preamble.conj() * np.exp(-2j * np.pi * residual_offsets[:, None, None] * np.arange(preamble.size))
    products = sliding_window_view(symbols, preamble.size)[: 2 * lead - 2] * derotated
    scores = abs(products.reshape(len(candidates), 2 * lead - 2, 2, -1).sum(axis=3)).prod(axis=2).sum(axis=1) / power
    offset = coarse_offset + residual_offsets[(scores + evidence * layout.chirp.size / 2).argmax()]

    whole, phase = divmod(round(timing * step * PHASES), step * PHASES)
    slots = slots_of(filtered(offset, [phase / (step * PHASES)])[0], start + whole)
    tone = np.exp(-2j * np.pi * offset * np.arange(slots.size)).reshape(slots.shape)
    clean = slice(-taps, None) if not trail else slice(trail // 2 - trail - layout.pilot_rows, trail // 2 - trail)
    observed, tone_response = (
        layout.noise_subspace.T @ (values[:, clean] * layout.derotation[:, None]) for values in (slots, tone)
    )
    overlap, tone_energy = np.vdot(tone_response, observed), np.vdot(tone_response, tone_response).real
    noise = (np.vdot(observed, observed).real - abs(overlap) ** 2 / tone_energy) / observed.size
    slots -= overlap / (tone_energy + noise * slots.size) * tone
    return slots, first + (layout.pulse_half_span + start + timing + centroid) * step, offset, power, inverted


def unsearched_slots(layout):
    """The slots at a frame's end in which a preamble cannot yet be found."""
    step, length = layout.profile.samples_per_symbol, layout.chirp.size
    max_shift = round(2 * MAX_OFFSET * length * step) + 1
    lookahead = (layout.taps + 4 + 3 * length + layout.pulse_half_span) * step + 2 * max_shift
    return min(lookahead // (layout.grid.M * step) + 1, layout.grid.N // 2)


def has_rival(layout, candidate, detections, last):
    """Whether a more credible preamble starts inside the candidate. `last` is the last frame's offset and inversion."""
    step = layout.profile.samples_per_symbol
    searched = layout.profile.frame_samples - unsearched_slots(layout) * layout.grid.M * step
    for score, position, offset, inverted in detections:
        same_carrier = last and inverted == last[1] and 2 * abs(offset - last[0]) * layout.chirp.size < 1
        least = STRONG_ON_CARRIER if same_carrier else STRONG
        if 0 < position - candidate[1] < searched and score >= max(least, candidate[0]):
            return True
    return False


def synchronise(layout, samples):
    busy_until, last, detections = 0, None, list(search(layout, samples))
    for detection in detections:
        score, position, offset, inverted = detection
        is_weak = score < STRONG
        if is_weak and (position <= busy_until or has_rival(layout, detection, detections, last)):
            continue
        if frame := align(layout, samples, position, offset, inverted, is_weak * unsearched_slots(layout)):
            busy_until, last = position + layout.profile.frame_samples, (frame[2], inverted)
            yield frame
