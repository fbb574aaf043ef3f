name: proxlens
display_name: proxlens
categories: [Image Processing]
contributions:
  commands:
    - id: proxlens.restore
      title: Remove blur and noise
      python_name: proxlens._napari.widget:RestoreWidget
  widgets:
    - command: proxlens.restore
      display_name: Remove blur and noise
