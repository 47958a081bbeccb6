"""From a request to filter a layer, through the work, to the new layer."""
