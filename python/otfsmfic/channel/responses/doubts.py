# SPDX-License-Identifier: GPL-3.0-or-later
"""Signs that an array is not impulse responses ``(snapshots, delays)``. Each check raises an error with the remedy.

All thresholds are tuned, on simulated fading channels with and without shadowing and noise. A small array gives little
evidence, and is taken as it is.
"""

import numpy as np

_MANY = 32  # values, or delays
_FEW = 8
_MOST_SNAPSHOTS = 256  # for a check that needs only a sample of them
_IF_CORRECT = "If each row is one snapshot, and each column one delay, give the axes 'time,delay'"


def check_amplitudes(values: np.ndarray) -> None:
    """Refuses a real array ``(snapshots, delays)`` of decibels, magnitudes or powers."""
    remedy = (
        "An impulse response needs linear amplitudes with their phase. Give a power-delay profile as delays_ns and "
        "powers_db. If the values are such amplitudes, store them as complex numbers"
    )
    if _are_decibels(values):
        raise ValueError(f"the values look like decibels. {remedy}")
    if len(values) > 1 and values.min() >= 0 and np.unique(_sample(values)).size > _MANY:
        raise ValueError(f"no value is negative, so they look like magnitudes or powers. {remedy}")


def _are_decibels(values: np.ndarray) -> bool:
    lowest = values.min()
    if lowest == -np.inf or not np.isfinite(values).all():
        return lowest == -np.inf  # the logarithm of 0
    if -400 < lowest <= -3 and values.max() < -lowest and np.sum(values < 0) > 2 * np.sum(values > 0):
        return True
    # In dB, Rayleigh fading has a standard deviation of 5.6 at every level.
    return len(values) > _FEW and any(
        4 < np.median(values.std(axis)) < 7.5 and np.ptp(values.mean(axis)) > 12 for axis in (0, 1)
    )


def check_cartesian(first: np.ndarray, second: np.ndarray) -> None:
    """Refuses I and Q that are a magnitude, linear or in dB, and a phase in radians or degrees."""
    span = np.ptp(second)
    is_phase = any(0.8 * turn < span <= 1.001 * turn for turn in (2 * np.pi, 360))
    if first.size >= _FEW and is_phase and (first.min() >= 0 or np.mean(first < 0) > 0.8):
        raise ValueError("the pairs look like magnitude and phase, and not like I and Q. Store them as complex numbers")


def check_columns(values: np.ndarray) -> None:
    """Refuses an array ``(rows, columns)`` that has a column of times, or I and Q side by side."""
    first = values[:, 0]
    rises = min(values.shape) > 1 and len(values) > 3 and not first.imag.any() and (np.diff(first.real) > 0).all()
    if rises and first[-1].real > 2 * abs(values[:, 1:]).max():
        raise ValueError(f"the first column rises like a time or a delay: remove it. {_IF_CORRECT}")
    if np.iscomplexobj(values) or values.min() >= 0 or _are_decibels(values):
        return
    if min(values.shape) == 2 < max(values.shape) and np.ptp(values, axis=0).any():
        one, flat = ("delay,iq", "time,iq") if values.shape[1] == 2 else ("iq,delay", "iq,time")
        raise ValueError(
            f"a real array of the shape {values.shape} may hold I and Q. Give the axes '{one}' for one impulse "
            f"response, or '{flat}' for flat fading. {_IF_CORRECT}"
        )
    if len(values) > _MANY and values.shape[1] > 2 and values.shape[1] % 2 == 0 and values.any(axis=0).all():
        levels = 10 * np.log10(np.mean(values**2, axis=0))  # I and Q of one delay have the same mean power
        for axes, (i, q) in (("delay+iq", levels.reshape(-1, 2).T), ("iq+delay", levels.reshape(2, -1))):
            if np.ptp(i) > 6 and np.mean(abs(i - q)) < 0.4 * np.mean(abs(q[:-1] - i[1:])):
                raise ValueError(f"the columns look like pairs of I and Q: give the axes 'time,{axes}'. {_IF_CORRECT}")


def check_vector(response: np.ndarray, may_be_fading: bool) -> None:
    """Refuses one snapshot ``(delays,)`` that may be flat fading. That is likelier for a column, or with a rate."""
    power = abs(response) ** 2
    if len(power) <= (_FEW if may_be_fading else _MANY):
        return
    quarters = _quarters(power)
    if np.median(power) > 0.15 * power.mean() and quarters[-1] > (0.1 if may_be_fading else 0.15) * quarters.max():
        raise ValueError(
            f"the {len(power)} values do not decay as an impulse response does. Give the axes 'time' for flat fading, "
            "or 'delay' for one impulse response. A frequency response needs an inverse FFT first"
        )


def check_matrix(responses: np.ndarray) -> None:
    """Refuses an array ``(snapshots, delays)`` whose rows do not look like impulse responses."""
    power = abs(responses) ** 2
    columns, is_wide = power.mean(axis=0), power.shape[1] > len(power)
    as_given, transposed = _profile_evidence(power), _profile_evidence(power.T)
    # Path loss changes the power from row to row too. Most recordings have more snapshots than delays.
    if transposed > max(0.25, as_given / 2) if is_wide else transposed > 1 and as_given < 0.1:
        raise ValueError(
            f"in the array of the shape {responses.shape}, the power changes from row to row as in a delay profile. "
            f"If each column is one snapshot, give the axes 'delay,time'. {_IF_CORRECT}"
        )
    if len(columns) < _FEW:
        return
    quarters, spread = _quarters(columns), _concentration(columns)
    evenness = quarters.min() / quarters.max() if spread < 1.5 else 0
    transformed = np.mean(abs(np.fft.ifft(_sample(responses))) ** 2, axis=0)
    is_smooth = responses.imag.any() and transformed.any() and _concentration(transformed) > 2 + 3 * spread
    if (evenness > 0.3 and len(columns) > _MANY and is_wide) or (evenness > 0.1 and is_smooth):
        raise ValueError(
            f"the rows of the array of the shape {responses.shape} do not decay as impulse responses do. Each row must "
            "be one snapshot: if each column is, give the axes 'delay,time'. Frequency responses need an inverse FFT "
            f"first. {_IF_CORRECT}"
        )
    ends_rising = (np.diff(columns[-4:]) > 0).all() and columns[-4] > 2 * np.median(columns) > 0
    if len(columns) > 2 * _FEW and ends_rising and quarters.argmax() == 0 and columns[-1] > 1e-3 * columns.max():
        raise ValueError(
            "the power rises again in the last delays, as after an inverse FFT. Move them to the start, with "
            f"numpy.roll or MATLAB's circshift. {_IF_CORRECT}"
        )


def _sample(values: np.ndarray) -> np.ndarray:
    return values[:: 1 + len(values) // _MOST_SNAPSHOTS]


def _quarters(power: np.ndarray) -> np.ndarray:
    return np.array([part.mean() for part in np.array_split(power, 4)])


def _concentration(power: np.ndarray) -> float:
    """The squared coefficient of variation: 0 for equal powers, and ``len(power) - 1`` if one holds everything."""
    return float(np.var(power / power.mean()))


def _profile_evidence(power: np.ndarray) -> float:
    """How much the rows of ``power`` share one delay profile, whatever the level of each.

    The mean of n Rayleigh powers has a concentration of 1/n, so only what exceeds that is evidence. It counts more
    if the power comes early.
    """
    levels = power.sum(axis=1)
    weights = np.divide(1, levels, out=np.zeros_like(levels), where=levels > 1e-30)
    profile = weights @ power
    excess = _concentration(profile) - (1 + 8 / np.sqrt(len(profile))) / np.count_nonzero(weights)
    comes_early = profile[: (len(profile) + 1) // 2].sum() > 0.65 * profile.sum()
    return max(excess, 0) * (4 if comes_early else 1)
