"""How an image was made: the filter steps, and the image that they started from.

- `chain`: the steps in a layer's metadata, and the seal that proves they made its pixels.
- `provenance`: the same steps in a result file, with the batch run that wrote it.
- `fingerprints`: the checksums of pixels that a seal contains.

Nothing here needs napari or Qt.
"""
