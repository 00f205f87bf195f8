"""The Qt side of the dashboard."""

import math
from collections.abc import Callable
from typing import Any

import matplotlib
import numpy as np
from PyQt5 import QtCore, QtGui, QtWidgets

_REFRESH_MS = 100
_RANGE_DB = 30
_MOST_ROWS = 40
_ROWS_PER_COLUMN = 8


def _plain_label(text: str) -> QtWidgets.QLabel:
    label = QtWidgets.QLabel(text)
    label.setTextFormat(QtCore.Qt.PlainText)
    return label


def _formatted(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)[:40]
    if math.isnan(value):
        return "-"
    return (
        f"{value:.0f}" if abs(value) >= 1000 or not value else f"{value:.2f}" if abs(value) >= 0.1 else f"{value:.2e}"
    )


class HeatMap(QtWidgets.QWidget):
    """Channel power over delay (down) and Doppler (across), in dB below its peak."""

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumSize(320, 200)
        self._colours = matplotlib.colormaps["viridis"](np.arange(256), bytes=True)
        self._pixels = self._colours[np.zeros((1, 1), int)]

    def show_power(self, power: np.ndarray) -> None:
        power = np.nan_to_num(abs(power).astype(float), posinf=0) + 1e-300
        level = 1 + 10 * np.log10(power / power.max()) / _RANGE_DB
        self._pixels = self._colours[(255 * level.clip(0, 1)).astype(int)]
        self.update()

    def paintEvent(self, event: QtGui.QPaintEvent) -> None:
        delays, bins, _ = self._pixels.shape
        painter, line = QtGui.QPainter(self), self.fontMetrics().height()
        area, align = self.rect().adjusted(3 * line, line + 4, -line, -2 * line - 4), QtCore.Qt.AlignCenter
        painter.drawImage(area, QtGui.QImage(self._pixels.tobytes(), bins, delays, QtGui.QImage.Format_RGBA8888))
        painter.drawText(area.x(), 0, area.width(), line, align, f"Channel power (top {_RANGE_DB} dB)")
        painter.drawText(area.x(), area.bottom() + line, area.width(), line, align, "Doppler bin")
        for column in range(bins // 2 % max(bins // 4, 1), bins, max(bins // 4, 1)):
            x = area.x() + round((column + 0.5) * area.width() / bins)
            painter.drawText(x - 2 * line, area.bottom() + 2, 4 * line, line, align, str(column - bins // 2))
        for row in range(0, delays, max(delays // 5, 1)):
            y = area.y() + round((row + 0.5) * area.height() / delays)
            painter.drawText(line, y - line // 2, 2 * line, line, align, str(row))
        painter.rotate(-90)
        painter.drawText(-area.bottom(), 0, area.height(), line, align, "Delay (symbols)")


class DashboardWidget(QtWidgets.QGroupBox):
    def __init__(self, title: str, keys: list[str], figures: Callable[[], dict[str, Any]]) -> None:
        super().__init__(title.replace("&", "&&"))
        self._keys, self._figures = keys, figures
        self._values: dict[str, QtWidgets.QLabel] = {}
        self._map, self._table = HeatMap(), QtWidgets.QGridLayout()
        self._map.hide()
        self._waiting = _plain_label("Waiting for a frame")
        layout = QtWidgets.QHBoxLayout(self)
        layout.addWidget(self._waiting)
        layout.addWidget(self._map, stretch=1)
        layout.addLayout(self._table)
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self._refresh)
        self._timer.start(_REFRESH_MS)

    def _refresh(self) -> None:
        figures = self._figures()
        self._waiting.setVisible(not figures)
        power, bins = figures.pop("delay_doppler", None), figures.pop("doppler_bins", None)
        if isinstance(power, np.ndarray) and isinstance(bins, int) and 0 < bins <= power.size and not power.size % bins:
            self._map.show_power(power.reshape(-1, bins))
            self._map.show()
        for key in (self._keys or list(figures))[:_MOST_ROWS] if figures else ():
            if key not in self._values and len(self._values) < _MOST_ROWS:
                self._add_row(key)
            if key in self._values:
                self._values[key].setText(_formatted(figures.get(key, "-")))

    def _add_row(self, key: str) -> None:
        column, row = divmod(len(self._values), _ROWS_PER_COLUMN)
        value = self._values[key] = _plain_label("")
        value.setMinimumWidth(self.fontMetrics().horizontalAdvance("0" * 11))
        self._table.addWidget(_plain_label(key), row, 2 * column)
        self._table.addWidget(value, row, 2 * column + 1)
