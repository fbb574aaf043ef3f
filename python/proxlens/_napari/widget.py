"""The dock widget: a form, a preview that follows it, and the whole restoration."""

from typing import Any

import napari
from qtpy.QtCore import QSignalBlocker, Qt, QTimer
from qtpy.QtWidgets import (
    QApplication,
    QCheckBox,
    QHBoxLayout,
    QLabel,
    QPlainTextEdit,
    QProgressBar,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from proxlens._napari import layers
from proxlens._napari.form import Form
from proxlens._napari.job import Job
from proxlens._napari.worker import Worker
from proxlens._options import Image
from proxlens._report import Report

_DEBOUNCE_MS = 60  # after the last move of the slider or the view


class RestoreWidget(QWidget):
    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__()
        self._viewer = napari_viewer
        self._worker = Worker()
        self._debounce = QTimer(self, singleShot=True, interval=_DEBOUNCE_MS)
        self._preview_layer: Any = None
        self._running_on: Any = None

        self.form = Form()
        self.preview = QCheckBox("Preview")
        self.run = QPushButton("Run")
        self.progress = QProgressBar(visible=False)
        self.message = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self.command = QPlainTextEdit(readOnly=True, maximumHeight=80)
        self.copy = QPushButton("Copy the command")
        self._lay_out()
        self._connect()
        self._list_layers()
        self._follow_form()

    def _lay_out(self) -> None:
        actions = QHBoxLayout()
        actions.addWidget(self.preview)
        actions.addWidget(self.run, stretch=1)
        column = QVBoxLayout(self)
        column.addWidget(self.form)
        column.addLayout(actions)
        for part in (self.progress, self.message, self.command, self.copy):
            column.addWidget(part)
        column.addStretch()

    def _connect(self) -> None:
        self.form.changed.connect(self._follow_form)
        self.preview.toggled.connect(self._follow_form)
        self.run.clicked.connect(self._run_or_cancel)
        self.copy.clicked.connect(lambda: QApplication.clipboard().setText(self.command.toPlainText()))
        self._debounce.timeout.connect(self._ask_for_preview)
        self._worker.previewed.connect(self._show_preview)
        self._worker.restored.connect(self._add_result)
        self._worker.progressed.connect(self._show_progress)
        self._worker.failed.connect(self._set_idle)
        QApplication.instance().aboutToQuit.connect(self._worker.cancel)
        self._listen_to_viewer()

    def _listen_to_viewer(self) -> None:
        viewer, camera = self._viewer, self._viewer.scene.camera.events
        links = [
            (event, self._list_layers)
            for event in (viewer.layers.events.inserted, viewer.layers.events.removed)
        ]
        links += [(event, self._follow_view) for event in (camera.center, camera.zoom, viewer.dims.events)]
        for event, listener in links:
            event.connect(listener)

        # The viewer outlives a widget that is closed.
        def disconnect_all() -> None:
            self._worker.cancel()
            for event, listener in links:
                event.disconnect(listener)

        self.destroyed.connect(disconnect_all)

    def hideEvent(self, event: Any) -> None:  # noqa: N802
        # Qt also hides a widget that it is taking apart, so the form and the viewer are touched only later.
        with QSignalBlocker(self.preview):
            self.preview.setChecked(False)
        QTimer.singleShot(0, lambda: self._end_preview())
        super().hideEvent(event)

    def _list_layers(self) -> None:
        if self._preview_layer is not None and self._preview_layer not in self._viewer.layers:
            self._preview_layer = None
            self.preview.setChecked(False)
        self.form.offer([layer for layer in self._viewer.layers if layer is not self._preview_layer])

    def _job(self) -> Job | None:
        try:
            job = self.form.job()
        except ValueError as error:
            self.message.setText(str(error))
            self.command.clear()
            return None
        self.command.setPlainText(job.command())
        return job

    def _follow_form(self) -> None:
        self.message.clear()
        if self._job() and self.preview.isChecked():
            self._debounce.start()
        else:
            self._end_preview()

    def _end_preview(self) -> None:
        if self._running_on is None:
            self._worker.cancel()
        layer, self._preview_layer = self._preview_layer, None
        if layer is not None and layer in self._viewer.layers:
            self._viewer.layers.remove(layer)

    def _follow_view(self) -> None:
        if self.preview.isChecked():
            self._debounce.start()

    def _ask_for_preview(self) -> None:
        if self.preview.isChecked() and (job := self._job()):
            self.message.setText("Restoring what is on screen…")
            self._worker.preview(
                job, layers.on_screen(self._viewer, self.form.layer.currentData(), job.options["axes"])
            )

    def _show_preview(
        self, part: Image, where: tuple[slice, ...], notes: list[str], candidates: list[str]
    ) -> None:
        source = self.form.layer.currentData()
        appearance = layers.appearance_of(source, tuple(span.start for span in where))
        name, shown = f"{source.name} preview", self._preview_layer
        if shown is not None and shown.name == name and shown.data.ndim == part.ndim:
            shown.data = part
            shown.translate = appearance["translate"]
        else:
            self._preview_layer = napari.layers.Image(part, name=name, **appearance)
            self._viewer.add_layer(self._preview_layer)
            if shown is not None:
                self._viewer.layers.remove(shown)
        self.message.setText("\n".join(notes))
        if candidates:
            self.form.offer_candidates(candidates)

    def _run_or_cancel(self) -> None:
        if self._running_on is not None:
            self._worker.cancel()
            self._set_idle("Cancelled.")
        elif job := self._job():
            self.preview.setChecked(False)
            self._set_running(self.form.layer.currentData())
            self.message.clear()
            self._worker.run(job)

    def _set_running(self, layer: Any) -> None:
        self._running_on = layer
        self.form.setEnabled(layer is None)
        self.form.blockSignals(layer is not None)
        self.preview.setEnabled(layer is None)
        self.run.setText("Run" if layer is None else "Cancel")
        self.progress.setRange(0, 0)  # busy, until there are iterations to count
        self.progress.setVisible(layer is not None)

    def _show_progress(self, fraction: float) -> None:
        self.progress.setRange(0, 100)
        self.progress.setValue(round(100 * fraction))

    def _set_idle(self, message: str) -> None:
        self._set_running(None)
        self.message.setText(message)

    def _add_result(self, result: Image, report: Report, psf: Image | None) -> None:
        source = self._running_on
        if psf is not None:
            appearance = layers.psf_appearance(source, layers.axes_of(source), psf.ndim)
            self._viewer.add_image(psf, name=f"{source.name} PSF", visible=False, **appearance)
        appearance = layers.appearance_of(source)
        self._viewer.add_image(
            result, name=f"{source.name} restored", metadata={"proxlens": report}, **appearance
        )
        if candidates := (report.psf or {}).get("candidates"):
            self.form.offer_candidates(candidates)
        self._set_idle("\n".join([f"Restored with the prior {report.prior}.", *report.warnings]))
