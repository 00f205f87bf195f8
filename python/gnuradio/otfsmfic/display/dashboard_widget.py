# SPDX-License-Identifier: GPL-3.0-or-later
"""The dashboard's Qt widgets."""

import importlib
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import matplotlib
import numpy as np

from gnuradio.otfsmfic.display.map_axes import MapAxes
from gnuradio.otfsmfic.display.qt_binding import running_binding
from gnuradio.otfsmfic.display.readings import FOR_EACH_ANTENNA, Readings, is_redundant, label_of, text_of
from gnuradio.otfsmfic.runtime.notices import active_notices

if TYPE_CHECKING:
    from PyQt5 import QtCore, QtGui, QtWidgets
else:
    QtCore, QtGui, QtWidgets = (
        importlib.import_module(f"{running_binding()}.Qt{part}") for part in ("Core", "Gui", "Widgets")
    )

_REFRESH_MS = 100
_STALE_SECONDS = 2.0
_RANGE_DB = 30
_MAX_ROWS, _ROWS_PER_COLUMN, _MAX_COLUMNS = 48, 8, 3
_MAX_NOTICES = 4
_MARGIN = QtCore.QSize(40, 20)


def _plain_label(text: str) -> QtWidgets.QLabel:
    label = QtWidgets.QLabel(text)
    label.setTextFormat(QtCore.Qt.TextFormat.PlainText)
    return label


class HeatMap(QtWidgets.QWidget):
    """Channel power over delay (down) and Doppler (across), in dB below its peak."""

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumSize(280, 180)
        self.axes = MapAxes()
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
        area, align = (
            self.rect().adjusted(3 * line, line + 4, -line, -2 * line - 4),
            QtCore.Qt.AlignmentFlag.AlignCenter,
        )
        axes, pixels = self.axes, self._pixels.tobytes()  # the image does not copy them
        image = QtGui.QImage(pixels, bins, delays, QtGui.QImage.Format.Format_RGBA8888)
        painter.setClipRect(area)
        painter.fillRect(area, QtGui.QColor(*self._colours[0].tolist()))
        painter.drawImage(area.translated(round(axes.shift * area.width()), 0), image)
        for age, shift in enumerate(reversed(axes.trail)):
            x = area.x() + round(((bins // 2 + 0.5) / bins + shift) * area.width())
            painter.fillRect(x - 2, area.bottom() - 6 * (age + 1), 5, 5, QtGui.QColor(255, 255, 255, 255 - 25 * age))
        painter.setClipping(False)
        painter.drawText(area.x(), 0, area.width(), line, align, f"Channel power (top {_RANGE_DB} dB)")
        painter.drawText(area.x(), area.bottom() + line, area.width(), line, align, axes.doppler.title)
        for place, text in axes.doppler.ticks:
            x = area.x() + round(place * area.width())
            painter.drawText(x - 2 * line, area.bottom() + 2, 4 * line, line, align, text)
        for place, text in axes.delay.ticks:
            painter.drawText(line, area.y() + round(place * area.height()) - line // 2, 2 * line, line, align, text)
        painter.rotate(-90)
        painter.drawText(-area.bottom(), 0, area.height(), line, align, axes.delay.title)


class DashboardWidget(QtWidgets.QGroupBox):
    def __init__(self, title: str, keys: list[str], latest_fields: Callable[[], tuple[dict[str, Any], float]]) -> None:
        super().__init__(title.replace("&", "&&"))
        self._keys, self._latest_fields, self._readings = keys[:_MAX_ROWS], latest_fields, Readings()
        self._max_lines = -1
        self.values: dict[str, QtWidgets.QLabel] = {}
        self.heat_map, self.status, self.notices = HeatMap(), _plain_label(""), _plain_label("")
        self.reset_button = QtWidgets.QPushButton("Reset counts")
        self.reset_button.clicked.connect(lambda: self._readings.reset())
        self.notices.setWordWrap(True)
        self.notices.setStyleSheet("color: black; background: #ffe9a8; padding: 4px")
        self._table, layout = QtWidgets.QGridLayout(), QtWidgets.QGridLayout(self)
        layout.addWidget(self.notices, 0, 0, 1, 3)
        layout.addWidget(self.heat_map, 1, 0, 2, 1)
        layout.addLayout(self._table, 1, 1, 1, 2)
        layout.addWidget(self.status, 2, 1)
        layout.addWidget(self.reset_button, 2, 2, QtCore.Qt.AlignmentFlag.AlignRight)
        layout.setColumnStretch(0, 1)
        layout.setRowStretch(1, 1)
        self._add_rows(self._keys)  # before any data arrive, so that the window opens large enough
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self._refresh)
        self._timer.start(_REFRESH_MS)
        self._refresh()

    def _enlarge_window(self) -> None:
        """Fits the window to its contents. A window that Companion generates opens small, with scroll bars."""
        window = self.window()
        for area in window.findChildren(QtWidgets.QScrollArea):
            if area.isAncestorOf(self):
                minimum = area.widget().minimumSizeHint()
                minimum.setHeight(
                    max(minimum.height(), area.widget().heightForWidth(max(minimum.width(), area.widget().width())))
                )
                needed = minimum + window.size() - area.maximumViewportSize() + _MARGIN
                window.resize(window.size().expandedTo(needed.boundedTo(window.screen().availableSize())))

    def _refresh(self) -> None:
        (fields, when), now = self._latest_fields(), time.monotonic()
        frame_seconds = self.heat_map.axes.frame_seconds
        is_stale = now > when + max(_STALE_SECONDS, 2 * frame_seconds)
        self.status.setText("Waiting for a frame" if not fields else f"No frame for {now - when:.0f} s" * is_stale)
        self.notices.setText("\n".join(text[:400] for text in active_notices()[:_MAX_NOTICES]))
        self.notices.setVisible(bool(self.notices.text()))
        power, bins = fields.pop("delay_doppler", None), fields.pop("doppler_bins", None)
        sizes = fields.pop("delay_bin_s", None), fields.pop("doppler_bin_hz", None)
        if isinstance(power, np.ndarray) and isinstance(bins, int) and 0 < bins <= power.size and not power.size % bins:
            self.heat_map.axes.update(power.size // bins, bins, *sizes, fields.get("carrier_offset_hz"))
            self.heat_map.show_power(power.reshape(-1, bins))
        shown = self._readings.update(fields, now, frame_seconds)
        self._add_rows(
            [] if self._keys else [key for key in shown if key not in self.values and not is_redundant(key, shown[key])]
        )
        for key, label in self.values.items():
            label.setText(text_of(key, shown.get(key)))
            label.setEnabled(not is_stale)
            if key in FOR_EACH_ANTENNA and label.sizeHint().width() > label.minimumWidth():
                label.setMinimumWidth(label.sizeHint().width() + _MARGIN.width() // 2)
                self._max_lines = -1  # so that the window grows too
        lines = len(self.values) + len(self.notices.text().splitlines())
        if self.isVisible() and lines > self._max_lines:
            self._max_lines = lines
            QtCore.QTimer.singleShot(_REFRESH_MS, self._enlarge_window)  # after Qt has updated the layout

    def _add_rows(self, keys: list[str]) -> None:
        rows = _ROWS_PER_COLUMN if 0 < len(self._keys) <= _MAX_COLUMNS * _ROWS_PER_COLUMN else _MAX_ROWS // _MAX_COLUMNS
        for key in list(dict.fromkeys(keys))[: _MAX_ROWS - len(self.values)]:
            column, row = divmod(len(self.values), rows)
            value = self.values[key] = _plain_label("")
            value.setMinimumWidth(self.fontMetrics().horizontalAdvance("0" * 11))
            self._table.addWidget(_plain_label(label_of(key)), row, 2 * column)
            self._table.addWidget(value, row, 2 * column + 1)
