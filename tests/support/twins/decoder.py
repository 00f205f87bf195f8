"""The frame detector and the decoder's retries, on the array API's detectors."""

import numpy as np

import otfsmfic as otfs
from otfsmfic.air.coding.header import Header
from otfsmfic.waveform.transform import to_delay_doppler
from support.twins import air, estimator, kernels


def read_header(layout, y, taps, noise_var):
    """LMMSE on a narrow frame: the rows that hear the header, and the L pilot rows before them."""
    grid, span = layout.grid, layout.taps - 1
    heard = min(layout.header_rows + span + 2, grid.M - grid.cp)
    narrow = otfs.Grid(heard + span, grid.N, 0)

    def narrowed(values):
        rows = np.pad(values.reshape(-1, grid.M)[:, :heard], ((0, 0), (0, span)))
        return rows.reshape(*values.shape[:-1], -1)

    index = np.arange(narrow.size).reshape(grid.N, -1)
    known = index[:, heard:].ravel(), layout.pilot.reshape(grid.N, -1)[:, -span:].ravel()
    llr = otfs.Detector("lmmse", narrow, "qpsk").detect(narrowed(y), narrowed(taps), noise_var, known=known).llr
    return Header.unpack(
        air.decode(layout.header_code, llr.reshape(-1, 2)[index[:, : layout.header_rows]].ravel(), 0)[0]
    )


def detect(layout, y, taps, noise_var, header, name, iterations):
    """The payload's LLRs and estimates."""
    known = np.setdiff1d(np.arange(y.size), layout.payload_index)
    detector = otfs.Detector(name, layout.grid, header.modulation, iterations)
    result = detector.detect(y, taps, noise_var, known=(known, air.known_symbols(layout, header)[known]))
    return result.llr.reshape(y.size, -1)[layout.payload_index].ravel(), result.estimates[layout.payload_index]


def receive(layout, slots, refinements):
    """The payload or None, the retries and the last estimates. It never gives up early."""
    y, fit = to_delay_doppler(slots[1:].ravel(), layout.grid), estimator.from_pilot(layout, slots)
    header = read_header(layout, y, fit.taps, fit.noise + fit.error)
    for attempt in range(refinements + 1):
        llr, estimates = detect(layout, y, fit.taps, fit.noise + fit.error, header, "ep-mfic", 20 if attempt else 3)
        data, posteriors = air.decode(air.payload_code(layout, header), llr, header.sequence)
        if air.frame_crc(header, data[:-4]) == data[-4:]:
            return data[: header.length], attempt, estimates
        means, variances = air.known_symbols(layout, header), np.zeros(y.size)
        soft = kernels.soft_symbols(otfs.Constellation(header.modulation), posteriors)
        means[layout.payload_index], variances[layout.payload_index] = soft
        fit = estimator.refine(layout, slots, means, variances)
    return None, refinements, estimates
