"""Reading napari's layers: their arrays, placement, grey levels, regions and history."""
