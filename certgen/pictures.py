"""A laboratory's logo and symbol: whether they are whole, and their colours as PDF/A allows them."""

import base64
import io
import warnings
from typing import TYPE_CHECKING
from urllib.parse import unquote_to_bytes

from certgen.errors import invalid

if TYPE_CHECKING:
    from PIL.Image import Image

_SVG = "{http://www.w3.org/2000/svg}"
_GREY_OR_RGB = ("1", "L", "LA", "P", "RGB", "RGBA")


def _raster(name: str, content: bytes) -> "Image | None":
    """The decoded pixels; None if the content is in no raster format."""
    from PIL import Image, ImageFile, UnidentifiedImageError

    ImageFile.LOAD_TRUNCATED_IMAGES = False  # WeasyPrint switches it on, and would print half a logo
    try:
        with warnings.catch_warnings(action="error", category=Image.DecompressionBombWarning):
            image = Image.open(io.BytesIO(content))
        if image.format == "EPS":  # a program, which Pillow would hand to Ghostscript
            return None
        image.load()
    except UnidentifiedImageError:
        return None
    except (Image.DecompressionBombWarning, Image.DecompressionBombError) as error:
        raise invalid("picture-too-large", name) from error
    except Exception as error:  # a damaged picture fails in every way
        raise invalid("picture-damaged", name) from error
    return image


def require_picture(name: str, content: bytes) -> None:
    """Stops at anything but a whole raster picture or an SVG, whose embedded pictures must be whole too."""
    from xml.etree import ElementTree

    if _raster(name, content):
        return
    try:
        root = ElementTree.fromstring(content)
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise invalid("picture-unknown", name) from error
    if root.tag.removeprefix(_SVG) != "svg":
        raise invalid("picture-unknown", name)
    for element in root.iter():
        link = element.get("href") or element.get("{http://www.w3.org/1999/xlink}href", "")
        if element.tag.removeprefix(_SVG) == "image" and link.startswith("data:"):
            kind, _, quoted = link.partition(",")
            data = unquote_to_bytes(quoted)
            try:
                require_picture(name, base64.b64decode(data + b"==") if kind.endswith(";base64") else data)
            except ValueError as error:
                raise invalid("picture-damaged", name) from error


def in_rgb(name: str, content: bytes) -> bytes:
    """A picture in other colours, such as CMYK, as a PNG in sRGB, the PDF's colour space. Anything else as it is."""
    image = _raster(name, content)
    if image is None or image.mode in _GREY_OR_RGB:
        return content
    from PIL import ImageCms, ImageOps

    image = ImageOps.exif_transpose(image)
    if image.mode.startswith("I"):  # 16 bits of grey
        image = image.convert("I").point(lambda grey: grey / 257)
    elif profile := image.info.get("icc_profile"):
        try:
            source, target = io.BytesIO(profile), ImageCms.createProfile("sRGB")
            image = ImageCms.profileToProfile(image, source, target, outputMode="RGB") or image
        except ImageCms.PyCMSError as error:
            raise invalid("picture-damaged", name) from error
    image.convert("RGB").save(png := io.BytesIO(), "PNG", icc_profile=None)
    return png.getvalue()
