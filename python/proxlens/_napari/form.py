"""The widget's fields, and the job that they describe."""

from typing import Any, get_args

from napari.layers import Image
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QComboBox, QFormLayout, QHBoxLayout, QLabel, QLineEdit, QSlider, QWidget
from superqt import QCollapsible

from proxlens import _labelled
from proxlens._napari import layers
from proxlens._napari.job import Job, Source
from proxlens._options import Prior

_TICKS_PER_OCTAVE, _OCTAVES = 8, 3
_NUMBERS = {"noise": float, "gain": float, "read_noise": float, "iterations": int}


def _choice(*items: str) -> Any:
    box = QComboBox()
    box.addItems(items)
    return box


def _line(hint: str) -> Any:
    line = QLineEdit()
    line.setPlaceholderText(hint)
    return line


class Form(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.layer = _choice()
        self.psf = _choice("auto", "stars", "optics", "a model", "a layer", "none: only denoise")
        self.model = _line("gaussian:2, disk:4, motion:15,angle=30")
        self.psf_layer = _choice()
        self.candidates = _choice()
        self.candidates.setPlaceholderText("No blur was accepted. Try a candidate…")
        self.candidates.textActivated.connect(self._take_candidate)
        self.prior = _choice(*get_args(Prior))
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setRange(-_OCTAVES * _TICKS_PER_OCTAVE, _OCTAVES * _TICKS_PER_OCTAVE)
        self.slider.setToolTip("Left is crisper, and right smoother")
        self.more = {
            "noise_model": _choice("auto", "gaussian", "poisson"),
            "noise": _line("estimated"),
            "gain": _line("estimated"),
            "read_noise": _line("estimated"),
            "background": _line("none; or counts, auto, darkest"),
            "boundary": _choice("auto", "reflect", "periodic", "zero"),
            "axes": _line("from the layer; or zyx, tyx, czyx"),
            "iterations": _line("until it converges"),
            "backend": _choice("auto", "cpu", "cuda"),
        }
        self._factor = QLabel()
        self._lay_out()
        self._show_state()
        self.offer_candidates([])
        self.changed.connect(self._show_state)
        self.layer.currentIndexChanged.connect(self._suggest_psf)
        self.layer.currentIndexChanged.connect(lambda: self.offer_candidates([]))
        self.slider.valueChanged.connect(self.changed)
        for field in (self.layer, self.psf, self.model, self.psf_layer, self.prior, *self.more.values()):
            (field.editingFinished if isinstance(field, QLineEdit) else field.currentIndexChanged).connect(
                self.changed
            )

    def _lay_out(self) -> None:
        strength = QHBoxLayout()
        strength.addWidget(self.slider)
        strength.addWidget(self._factor)
        rest = QWidget()
        rest_rows = QFormLayout(rest)
        for keyword, field in self.more.items():
            rest_rows.addRow(keyword.replace("_", " ").capitalize(), field)
        folded = QCollapsible("More")
        folded.addWidget(rest)

        rows = QFormLayout(self)
        rows.setContentsMargins(0, 0, 0, 0)
        rows.addRow("Layer", self.layer)
        rows.addRow("PSF", self.psf)
        rows.addRow(self.candidates)
        rows.addRow(self.model)
        rows.addRow(self.psf_layer)
        rows.addRow("Prior", self.prior)
        rows.addRow("Strength", strength)
        rows.addRow(folded)

    def _show_state(self) -> None:
        self.model.setVisible(self.psf.currentText() == "a model")
        self.psf_layer.setVisible(self.psf.currentText() == "a layer")
        self._factor.setText(f"{self.strength:.2f}")

    def _suggest_psf(self) -> None:
        """The optics for a layer that has them, unless another kind of PSF was chosen."""
        layer = self.layer.currentData()
        if layer is not None and self.psf.currentText() in ("auto", "optics"):
            has_optics = any(own["na"] for own in _labelled.optics_of(layers.source_of(layer).samples))
            self.psf.setCurrentText("optics" if has_optics else "auto")

    def offer_candidates(self, models: list[str]) -> None:
        self.candidates.clear()
        self.candidates.addItems(models)
        self.candidates.setVisible(bool(models))

    def _take_candidate(self, model: str) -> None:
        self.model.setText(model)
        self.psf.setCurrentText("a model")
        self.changed.emit()

    @property
    def strength(self) -> float:
        return float(f"{2 ** (self.slider.value() / _TICKS_PER_OCTAVE):.3g}")

    def offer(self, all_layers: list[Any]) -> None:
        """Lists the images, and keeps what was chosen if it is still there."""
        images = [layer for layer in all_layers if isinstance(layer, Image)]
        lost = False
        for box in (self.layer, self.psf_layer):
            chosen = box.currentData()
            box.blockSignals(True)
            box.clear()
            for layer in images:
                box.addItem(layer.name, layer)
            box.setCurrentIndex(images.index(chosen) if chosen in images else 0)
            box.blockSignals(False)
            lost |= box.currentData() is not chosen
        if lost:
            self._suggest_psf()
            self.offer_candidates([])
            self.changed.emit()

    def job(self) -> Job:
        """Raises ValueError, which says what is missing."""
        layer = self.layer.currentData()
        if layer is None:
            raise ValueError("Open an image to restore.")
        options = {"axes": layers.axes_of(layer)} | self._given_options()
        if spacing := layers.spacing_of(layer, options["axes"]):
            options["spacing"] = spacing
        return Job(layers.source_of(layer), self._psf(), options, self.strength)

    def _psf(self) -> Source | str | None:
        kind: str = self.psf.currentText()
        if kind == "a layer":
            if self.psf_layer.currentData() is self.layer.currentData():
                raise ValueError("Choose another layer as the PSF.")
            return layers.source_of(self.psf_layer.currentData())
        if kind == "a model":
            model: str = self.model.text().strip()
            if not model:
                raise ValueError("Name a model, such as gaussian:2.")
            return model
        return kind if kind in ("auto", "stars", "optics") else None

    def _given_options(self) -> dict[str, Any]:
        options = {}
        for keyword, field in {"prior": self.prior, **self.more}.items():
            typed = isinstance(field, QLineEdit)
            text = field.text().strip() if typed else field.currentText()
            if text == ("" if typed else "auto"):
                continue
            try:
                options[keyword] = _NUMBERS.get(keyword, str)(text)
            except ValueError:
                raise ValueError(f"{keyword} must be a number, not {text!r}") from None
        return options
