"""The preview of one source layer: its request, the work on that, and its temporary layers."""

from collections.abc import Iterator

import napari
import numpy as np
from napari.layers import Image

from ..applying.request import Request
from ..layers.stacking import stacking_of
from .layer import Picture, PreviewLayer
from .pictures import Scales
from .visible_part import VisiblePart
from .work import Intermediates, PartWork

Pictures = tuple[Picture, Picture | None]  # the preview itself, and the picture under a mask


class ChannelPreview:
    def __init__(self, viewer: "napari.viewer.Viewer", source: Image, request: Request) -> None:
        self.source, self.request, self._stacking = source, request, stacking_of(viewer)
        self.canvas = PreviewLayer(viewer, source)
        self.backdrop = PreviewLayer(viewer, source)  # under a mask: what it was made from
        self.work: PartWork | None = None  # the newest, whether shown or under way
        self.shown: PartWork | None = None
        self.intermediates = Intermediates()
        self.scales = Scales(request)

    def take(self, request: Request, same_pixels: bool, same_source: bool) -> None:
        """Go on with `request`. The flags say that the result, or the input, is as it was."""
        self.request = request
        if not self.scales.suit(request):
            self.scales = Scales(request)
        if not (same_pixels or same_source):
            self.start_afresh()
        if same_pixels and self.work is not None:
            self.work.request = request
        else:
            self.work = None

    def start_afresh(self) -> None:
        """Keep no pixels, nor figures of data in memory, which may have been edited unseen."""
        self.work, self.intermediates = None, Intermediates()
        if type(self.request.source.arrays[0]) is np.ndarray:
            self.request.findings.forget()

    def lacks(self, part: VisiblePart) -> bool:
        return self.work is None or not self.work.visible.covers(part)

    def work_for(self, part: VisiblePart) -> PartWork:
        if self.work is None or self.lacks(part):
            wide = part.widened(self.request.source)
            self.work = PartWork(self.request, wide, self.intermediates)
        return self.work

    def show(self, work: PartWork, pictures: Pictures) -> Iterator[None]:
        """It yields before it adds a layer, which is slow, so that the event loop can run."""
        picture, backdrop = pictures
        if backdrop is None:
            self._stacking.remove(self.backdrop.release())
        for canvas, each in ((self.backdrop, backdrop), (self.canvas, picture)):
            if each is not None:
                if not canvas.fits(each):
                    yield
                canvas.show(each)
        self.shown = work

    def reveal_source(self) -> None:
        """Show the source itself while the pictures are of another plane than the one in view."""
        if self.work and self.shown and self.shown.visible.plane != self.work.visible.plane:
            self.canvas.reveal_source()
            self.backdrop.reveal_source()

    def release(self) -> list[Image]:
        """Give up the layers, for the caller to remove."""
        return self.backdrop.release() + self.canvas.release()
