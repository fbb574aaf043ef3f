"""The plug-in for napari, which `napari.yaml` describes."""
