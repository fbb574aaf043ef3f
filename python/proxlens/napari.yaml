name: proxlens
display_name: proxlens
categories: [Image Processing, IO]
contributions:
  commands:
    - id: proxlens.restore
      title: Deconvolution and denoising
      python_name: proxlens._napari.widget:RestoreWidget
    - id: proxlens.read
      title: Open a microscope's file with its optics
      python_name: proxlens._napari.reader:reader_for
  widgets:
    - command: proxlens.restore
      display_name: Deconvolution and denoising
  readers:
    - command: proxlens.read
      filename_patterns: ["*.czi", "*.nd2", "*.lif", "*.zarr"]
      accepts_directories: true
